package report

import (
	"slices"
	"strconv"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
)

// setting is one of a run's settings, and whether it is at its default.
type setting struct {
	conf.Entry
	Changed bool
}

func settingsOf(run *metrics.Run) []setting {
	defaults := conf.Default()
	for _, at := range conf.Places() {
		defaults.PredictorAt(at).Name = run.Settings.PredictorAt(at).Name
		_ = defaults.Resolve(at) // a predictor that this program does not know has no defaults to show
	}
	usual := defaults.Entries()
	var settings []setting
	for _, entry := range run.Settings.Entries() {
		if strings.HasPrefix(entry.Section, "proxy") && run.Settings.Proxy.Count == 0 {
			continue
		}
		named := entry.Key == "Name" && (entry.Section == "surrogate.predictor" || entry.Value != strconv.Quote(conf.NoPredictor))
		settings = append(settings, setting{entry, named || !slices.Contains(usual, entry)})
	}
	return settings
}

// surrogateSettings returns the shortest file that has a surrogate hint as in run.
func surrogateSettings(run *metrics.Run) string {
	var lines []string
	for _, s := range settingsOf(run) {
		if !s.Changed || !strings.HasPrefix(s.Section, "surrogate") {
			continue
		}
		if heading := "[" + s.Section + "]"; !slices.Contains(lines, heading) {
			lines = append(lines, heading)
		}
		lines = append(lines, s.Key+" = "+s.Value)
	}
	return strings.Join(lines, "\n")
}
