package runlog

import (
	"slices"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
)

// OraclesOf returns the places at which the settings name a predictor that is built
// into this program and must be told the future.
func OraclesOf(settings conf.Settings) []conf.Place {
	return slices.DeleteFunc(conf.Places(), func(at conf.Place) bool {
		return !settings.Predicts(at) || !plugin.IsOracle(settings.PredictorAt(at).Name)
	})
}

// OraclePlaces returns the places whose predictors were told the future. A log that
// predates Header.Oracles is judged by its predictors' names.
func (h Header) OraclePlaces() []conf.Place {
	if len(h.Oracles) > 0 {
		return h.Oracles
	}
	return OraclesOf(h.Settings)
}
