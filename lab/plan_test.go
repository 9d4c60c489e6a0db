package lab

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
)

func TestPlan(t *testing.T) {
	for vary, want := range map[string][]string{
		"":                                 {"00-baseline", "01-dg < baseline"},
		"surrogate.predictor.Name=dg,none": {"00-baseline", "01-dg < baseline", "02-none < baseline"},
		"client.Bandwidth=500,0 client.ClearList=0,1": {
			"00-baseline-Bandwidth-500", "01-baseline-Bandwidth-0",
			"02-Bandwidth-500-ClearList-0 < baseline Bandwidth=500",
			"03-Bandwidth-500-ClearList-1 < baseline Bandwidth=500",
			"04-Bandwidth-0-ClearList-0 < baseline Bandwidth=0", "05-Bandwidth-0-ClearList-1 < baseline Bandwidth=0",
		},
		"client.predictor.Name=dg": {"00-baseline", "01-client-dg < baseline"},
		"proxy.Count=0,1 proxy.UpstreamDelay=80 proxy.Prefetch=1": {
			"00-baseline-proxy.Count-0", "01-baseline-proxy.Count-1",
			"02-proxy.Count-0-proxy.UpstreamDelay-80-proxy.Prefetch-1 < baseline proxy.Count=0",
			"03-proxy.Count-1-proxy.UpstreamDelay-80-proxy.Prefetch-1 < baseline proxy.Count=1",
		},
		"trace.Site=../up": {"00-baseline", "01-Site-..-up < baseline"},
	} {
		runs, err := Experiment{Settings: conf.Default(), Vary: strings.Fields(vary)}.plan()
		require.NoError(t, err)
		var got []string
		for _, r := range runs {
			got = append(got, r.dir)
			if r.baseline != nil {
				got[len(got)-1] += " < " + r.baseline.name
			}
		}
		assert.Equal(t, want, got)
	}
}

func TestABadPlanIsRefused(t *testing.T) {
	many := "=1" + strings.Repeat(",1", 40)
	for vary, want := range map[string]string{
		"client.Connections":                             "want section.Key=a,b,c",
		"client.Profile=4g client.Bandwidth=500,0":       "client.Profile takes its place",
		"proxy.Count=1 origin.Bandwidth=500":             "limit proxy.UpstreamBandwidth instead",
		"client.Connections=1,,2":                        "want section.Key=a,b,c",
		"client.Connections=1,0":                         `client.Connections = "0"`,
		"surrogate.predictor.Treshold=1":                 "did you mean Threshold?",
		"client.Connections=1 client.connections=2":      "varied twice",
		"client.Connections" + many + " run.Seed" + many: "more than 1000 runs",
	} {
		_, err := Experiment{Settings: conf.Default(), Vary: strings.Fields(vary)}.plan()
		assert.ErrorContains(t, err, want)
	}
}
