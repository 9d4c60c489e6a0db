//go:build unix

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

// everyKind returns a log of two like visits, with a redirect from a URL that is also a page.
// Its requests are far apart, so that a busy machine changes no outcome.
func everyKind(t *testing.T) string {
	var lines []string
	for visit := range 2 {
		for _, request := range []string{
			"0 /a 200 900 -", "0 /media/1 200 500 /a", "0 /api/poll 200 50 /a", "1 /files/huge 200 4700000000 /a",
			"2 /a 301 162 /a", "2 /a/ 200 900 /a", "2 /media/2 200 500 /a/", "3 /files/small 200 3000 /a/",
			"4 /photo.png 200 700 /a/",
		} {
			f := strings.Fields(request)
			referer := strings.Replace(f[4], "/", "http://site.test/", 1)
			lines = append(lines, fmt.Sprintf(
				`192.0.2.%d - - [14/Nov/2023:22:0%[1]d:0%s +0000] "GET %s HTTP/1.1" %s %s %q "Mozilla/5.0"`+"\n",
				visit, f[0], f[1], f[2], f[3], referer))
		}
	}
	return testenv.File(t, strings.Join(lines, ""))
}

// loggedRequests returns, sorted, what the logs in a directory say of each request but for its times and bytes.
func loggedRequests(t *testing.T, dir string) (requests []string) {
	paths, _ := filepath.Glob(filepath.Join(dir, "out", "01-*", "*.jsonl"))
	for _, path := range paths {
		file, err := os.Open(path)
		require.NoError(t, err)
		_, err = runlog.Read(file, func(e runlog.Event) {
			requests = append(requests, fmt.Sprintf("%s %s %s kind=%s part=%t redirect=%t %s %d %d",
				filepath.Base(path), e.Type, e.URL, e.Kind, e.Subresource, e.Redirect, e.Outcome, e.Status, e.Size))
		})
		require.NoError(t, err)
		require.NoError(t, file.Close())
	}
	slices.Sort(requests)
	return requests
}

func TestEveryKindOfRequestLiveAndSimulated(t *testing.T) {
	t.Parallel()
	for _, proxies := range []string{"proxy.Count=0", "proxy.Count=1"} {
		t.Run(proxies, func(t *testing.T) {
			t.Parallel()
			args := slices.Concat([]string{"--out", "out", everyKind(t)}, sets(
				"trace.Kinds=/media/*=subresource,/api/*=background,/files/*=download,/*=navigation",
				"trace.Redirects=1", "trace.Train=0.5", "client.Profile=fibre", "client.ReportHits=1", proxies,
				"surrogate.predictor.Name=markov", "surrogate.predictor.Parts=1", "surrogate.MinClients=1",
			))
			simulated, live := simulate(t, "prefetchlab", args...), runLiveWithEveryHint(t, "prefetchlab", args...)
			for _, p := range []*process{simulated, live} {
				run := p.runs(t)[1]
				requireHits(t, run)
				assert.Equal(t, []int{9, 3, 2}, []int{run.UserRequests, *run.Navigations, *run.NavigationHits})
			}
			want := loggedRequests(t, simulated.Dir)
			assert.Contains(t, want, "client.jsonl user /a kind=navigation part=false redirect=true fetched 301 162")
			assert.Equal(t, want, loggedRequests(t, live.Dir))
		})
	}
}
