package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"

	"github.com/prefetchlab/prefetchlab/conf"
)

// setting is one setting, and whether it differs from its default.
type setting struct {
	conf.Entry
	Changed bool
}

// compareWithDefaults lists all settings. The surrogate's predictor always counts as changed, so that it is named.
func compareWithDefaults(settings conf.Settings) (list []setting) {
	defaults := conf.Default()
	for _, at := range conf.Places() {
		defaults.PredictorAt(at).Name = settings.PredictorAt(at).Name
		_ = defaults.Resolve(at) // a predictor that this program does not know has no defaults to show
	}
	defaultEntries := defaults.Entries()
	for _, e := range settings.Entries() {
		named := e.Key == "Name" && (e.Section == "surrogate.predictor" || e.Value != strconv.Quote(conf.NoPredictor))
		list = append(list, setting{e, named || !slices.Contains(defaultEntries, e)})
	}
	return list
}

// SettingsFile returns a TOML file with the surrogate's predictor, and each setting that differs from its default.
func SettingsFile(settings conf.Settings) string {
	var file strings.Builder
	section := ""
	for _, s := range compareWithDefaults(settings) {
		if !s.Changed {
			continue
		}
		if s.Section != section {
			section = s.Section
			fmt.Fprintf(&file, "[%s]\n", section)
		}
		fmt.Fprintf(&file, "%s = %s\n", toml.Key{s.Key}, s.Value)
	}
	return file.String()
}
