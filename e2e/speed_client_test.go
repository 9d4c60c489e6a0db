//go:build linux

package e2e

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// loadWindow is what a client's log shows of the end of a replay, by when its load has built up.
type loadWindow struct {
	from, to runlog.Millis
	requests int
	lags     []float64
	// visits has the start of each visit's first and last request.
	visits map[visitKey][2]runlog.Millis
}

type visitKey struct {
	client string
	number int
}

func (w *loadWindow) add(e runlog.Event) {
	key := visitKey{e.Client, e.VisitNumber}
	span, seen := w.visits[key]
	if !seen {
		span[0] = e.Start
	}
	w.visits[key] = [2]runlog.Millis{min(span[0], e.Start), max(span[1], e.Start)}
	if e.Start < w.from || e.Start >= w.to {
		return
	}
	if e.Type == runlog.TypePrefetch || e.Type == runlog.TypeUser && e.Outcome == runlog.Fetched {
		w.requests++
	}
	if e.Lag != nil {
		w.lags = append(w.lags, e.Lag.Float())
	}
}

// browsers counts the visits that are under way as the window begins.
func (w *loadWindow) browsers() (n float64) {
	for _, span := range w.visits {
		if span[0] <= w.from && w.from <= span[1] {
			n++
		}
	}
	return n
}

// BenchmarkSpeedOfTheClient has the client, the surrogate and nginx share the machine.
func BenchmarkSpeedOfTheClient(b *testing.B) {
	const warmUp, measured = 70 * time.Second, 30 * time.Second
	dir := generateMillions(b, 1)
	origin := startNginxWith(b, dir, "", "root site; expires 1h; access_log off;")
	surrogate := startFor(b, time.Hour, dir, "surrogate", "--listen=0", "--origin=http://"+origin,
		"--predictor=dg", "--log=surrogate.jsonl").url(b)
	client := costOf(b, dir, "client", append([]string{"--target", surrogate, "--log=client.jsonl", "access.log"},
		sets("trace.Speed=3300", "trace.MaxGap=10s", fmt.Sprint("trace.Duration=", warmUp+measured))...)...)

	w := loadWindow{
		from: runlog.Millis(warmUp), to: runlog.Millis(warmUp + measured), visits: map[visitKey][2]runlog.Millis{},
	}
	_, err := runlog.ReadFile(filepath.Join(dir, "client.jsonl"), w.add)
	require.NoError(b, err)
	run := start(b, dir, "resultsgen", "--format=json", "client.jsonl").runs(b)[0]
	require.True(b, run.Complete, run.Warnings)
	slices.Sort(w.lags)
	atLeast(5000).print("Live client, browsers at once", w.browsers())
	atLeast(2000).print("The same, requests a second on its sockets", float64(w.requests)/measured.Seconds())
	atMost(0).print("The same, errors", float64(run.Errors+run.PrefetchErrors))
	atMost(10).print("The same, ms by which 99% of requests are made", w.lags[len(w.lags)*99/100])
	fmt.Printf("  client: %d requests in %.0f s of a core, %.0f MB\n",
		run.ServerRequests, client.coreSeconds, client.megabytes)
}
