//go:build unix

package e2e

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/internal/metrics"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

// bothEngines replays the shortened NASA trace, with and without prefetching.
func bothEngines(t testing.TB, assignments ...string) (live, simulated []*metrics.Run) {
	args := append([]string{"--config", testenv.Root("testdata", "cases", "paper.toml"), "--format", "json", testenv.Shared(t, "traces/nasa-1995-08-01.log.gz")},
		sets(append([]string{"trace.Train=0.5", "trace.Speed=1500", "trace.MaxGap=2s", "trace.Duration=25s"}, assignments...)...)...)
	runs := func(command string) []*metrics.Run {
		return start(t, t.TempDir(), "prefetchlab", append([]string{command}, args...)...).runs(t)
	}
	return runs("run"), runs("simulate")
}

func TestTheNASATrace(t *testing.T) {
	live, simulated := bothEngines(t, "trace.Speed=200", "trace.Duration=6s", "client.Profile=cable")
	requireHits(t, live[1])
	assert.Equal(t, simulated[0].Workload, live[0].Workload)
	assert.Equal(t, simulated[0].ServerRequests, live[0].ServerRequests)
	assert.InEpsilon(t, simulated[0].Bytes, live[0].Bytes, 0.01)
}

// BenchmarkAgreement prints the table in docs/results.md.
func BenchmarkAgreement(b *testing.B) {
	for b.Loop() {
		fmt.Println("| Pacing | Run | Engine | Mean response (ms) | Bytes | Precision | Recall |\n|---|---|---|--:|--:|--:|--:|")
		for _, pacing := range []string{"trace", "page"} {
			live, simulated := bothEngines(b, "trace.Pacing="+pacing)
			for i := range live {
				printRow(pacing, "live", live[i])
				printRow(pacing, "simulated", simulated[i])
				assert.Zero(b, live[i].Errors)
				assert.InEpsilon(b, *simulated[i].ResponseMean, *live[i].ResponseMean, 0.05)
				assert.InEpsilon(b, simulated[i].Bytes, live[i].Bytes, 0.05)
			}
			assert.GreaterOrEqual(b, live[1].UserRequests, 5000)
			assert.Positive(b, *live[1].LatencySaved)
			assert.InDelta(b, *simulated[1].Precision, *live[1].Precision, 0.03)
			assert.InDelta(b, *simulated[1].Recall, *live[1].Recall, 0.03)
		}
	}
}

func printRow(pacing, engine string, r *metrics.Run) {
	hits := "n/a | n/a"
	if r.Precision != nil {
		hits = fmt.Sprintf("%.1f%% | %.1f%%", *r.Precision*100, *r.Recall*100)
	}
	fmt.Printf("| %s | %s | %s | %.1f | %d | %s |\n", pacing, r.Name, engine, *r.ResponseMean, r.Bytes, hits)
}
