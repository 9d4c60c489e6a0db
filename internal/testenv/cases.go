package testenv

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
)

// CaseSettings returns the settings of the tiny cases, under which 1,000 bytes
// take 100 ms, with assignments applied.
func CaseSettings(t testing.TB, assignments ...string) conf.Settings {
	t.Helper()
	settings := conf.Default()
	require.NoError(t, settings.Load(Root("testdata", "cases", "settings.toml")))
	require.NoError(t, settings.Set(assignments...))
	return settings
}

// CheckCases has an engine replay each case that was worked out on paper.
func CheckCases(t *testing.T, replay func(t *testing.T, trace string, settings conf.Settings) *metrics.Run) {
	var cases []struct {
		Trace string
		Set   []string
		Want  map[string]float64
	}
	require.NoError(t, json.Unmarshal([]byte(Read(t, Root("testdata", "cases", "expected.json"))), &cases))
	require.NotEmpty(t, cases)
	for _, c := range cases {
		t.Run(c.Trace+" "+strings.Join(c.Set, " "), func(t *testing.T) {
			encoded, err := json.Marshal(replay(t, Root("testdata", "cases", c.Trace), CaseSettings(t, c.Set...)))
			require.NoError(t, err)
			var got map[string]json.RawMessage
			require.NoError(t, json.Unmarshal(encoded, &got))
			for name, want := range c.Want {
				figure, err := json.Number(got[name]).Float64()
				require.NoError(t, err, name)
				assert.InDelta(t, want, figure, 0.05, "%s, which is given to one decimal", name)
			}
		})
	}
}
