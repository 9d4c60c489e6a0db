package compat

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

var predictorHeading = regexp.MustCompile(`(?m)^(\S+) \(runs in: `)

func TestReleasedSettingsAndDefaults(t *testing.T) {
	t.Parallel()
	checkSnapshot(t, "settings", assignments(run(t, "prefetchlab", "settings")))
}

func TestReleasedPredictorsAndOptions(t *testing.T) {
	t.Parallel()
	var found []string
	for _, match := range predictorHeading.FindAllStringSubmatch(run(t, "prefetchlab", "predictors"), -1) {
		for _, line := range assignments(run(t, "prefetchlab", "settings", "--predictor", match[1])) {
			if option, ok := strings.CutPrefix(line, "surrogate.predictor."); ok {
				found = append(found, match[1]+"."+option)
			}
		}
	}
	checkSnapshot(t, "predictors", found)
}

// The snapshot of the settings is itself a settings file. Keys match in any letter case.
func TestReleasedSettingsAreStillRead(t *testing.T) {
	t.Parallel()
	defaults := run(t, "prefetchlab", "settings")
	for _, release := range releases {
		path := filepath.Join(root, "compat", "testdata", release, "settings.txt")
		assert.Equal(t, defaults, run(t, "prefetchlab", "settings", "--config", path))
		args := []string{"settings"}
		for _, line := range splitLines(readFile(t, path)) {
			key, value, _ := strings.Cut(line, " = ")
			args = append(args, "--set", strings.ToLower(key)+"="+value)
		}
		assert.Equal(t, defaults, run(t, "prefetchlab", args...))
	}
}

// Defaults show only one of a setting's named values, and only one way to write a value.
func TestReleasedSettingValues(t *testing.T) {
	t.Parallel()
	args := []string{"settings"}
	for key, values := range map[string]string{
		"trace.Format": "auto squid common combined vhost_common vhost_combined w3c iis cloudfront alb elb json " +
			"caddy traefik har csv tsv surrogate proxy",
		"trace.Pacing":           "page trace",
		"trace.Forwarded":        "auto always never",
		"trace.Stamp":            "auto start end",
		"trace.DurationUnit":     "auto s ms us ns",
		"trace.TimeUnit":         "auto days s ms us ns",
		"trace.DateOrder":        "auto dmy mdy ymd",
		"client.EnablePrefetch":  "0 1 2",
		"client.HintsOfPrefetch": "0 1",
		"client.http11":          "0 1 false true",
		"client.ConnectDelay":    "50 0.5 50ms",
		"client.CacheSize":       "1000 50MB",
		"client.Freshness":       "forever http",
		"client.Profile":         "modem dsl cable 3g 4g fibre",
		"proxy.HintPolicy":       "pass strip replace merge cached",
		"surrogate.Emit":         "link speculation-rules both link,speculation-rules",
	} {
		for value := range strings.FieldsSeq(values) {
			args = append(args, "--set", key+"="+value)
		}
	}
	run(t, "prefetchlab", args...)
}

// assignments returns the settings of a TOML file that prefetchlab has printed, as section.Key = value.
func assignments(toml string) (lines []string) {
	var section string
	for _, line := range splitLines(toml) {
		switch line[0] {
		case '#':
		case '[':
			section = strings.Trim(line, "[]")
		default:
			lines = append(lines, section+"."+line)
		}
	}
	return lines
}
