package report

import (
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/metrics"
)

// setting is one of a run's settings, and whether it is at its default.
type setting struct {
	conf.Entry
	Changed bool
}

func settingsOf(run *metrics.Run) []setting {
	defaults := conf.Default()
	// A predictor that this program does not know has no defaults to show.
	defaults.Surrogate.Predictor, _ = conf.Predictor{Name: run.Predictor}.Resolve()
	usual := defaults.Entries()
	var settings []setting
	for _, entry := range run.Settings.Entries() {
		settings = append(settings, setting{entry, entry.Key == "Name" || !slices.Contains(usual, entry)})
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
