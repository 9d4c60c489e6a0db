package main

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
)

// With no cache and no timing, a click is a hit if the page that it left hinted it.
// The figures are those of an independent count, which gave two or three digits.
func TestPlainCountsOnTheRealData(t *testing.T) {
	testenv.Unraced(t)
	testenv.Long(t, "converts and replays the whole data set")
	out := t.TempDir()
	summary, err := convert(testenv.Shared(t, "traces/wikispeedia"), out, 0)
	require.NoError(t, err)
	assert.Contains(t, summary, "24875 games and 91513 clicks")
	read, err := trace.Read(t.Context(), trace.Files(filepath.Join(out, "access.log")), conf.Default().Trace)
	require.NoError(t, err)
	mirror, err := pagelinks.OpenSite(filepath.Join(out, "site"), "")
	require.NoError(t, err)
	defer mirror.Close()

	for _, c := range []struct {
		predictor      string
		hits, perClick float64
	}{{"words", 0.16, 4.5}, {"links", 0.46, 14.4}, {"markov Threshold=0", 0.39, 4.3}} {
		settings := fixture.Settings(t, "client.MaxHints=15")
		for option := range strings.FieldsSeq("Name=" + c.predictor) {
			require.NoError(t, settings.Set("client.predictor."+option))
		}
		if settings.Client.Predictor.Name == "markov" {
			settings.Client.MaxHints = 5
		}
		h, err := host.New(t.Context(), settings, conf.AtClient, host.Config{Site: mirror}, diag.OrDiscard(nil))
		require.NoError(t, err)
		var clicks, hits, hinted float64
		for r := range read.Requests.All {
			x := r.Exchange(r.Time(), hintsapi.UserRequest)
			if left := x; r.Referer != "" {
				left.URL, left.Referer = strings.TrimPrefix(r.Referer, site), site
				urls := hinting.URLsOf(h.Hints(left, read.Host))
				clicks, hinted = clicks+1, hinted+float64(len(urls))
				if slices.Contains(urls, x.URL) {
					hits++
				}
			}
			h.Update(x, read.Host)
		}
		assert.InDelta(t, c.hits, hits/clicks, 0.02, c.predictor)
		assert.InDelta(t, c.perClick, hinted/clicks, 0.15, c.predictor)
	}
}
