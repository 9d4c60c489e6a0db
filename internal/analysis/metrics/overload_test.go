package metrics_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// took returns a document's request, with its times in seconds.
func took(start, elapsed int, bytes int64) runlog.Event {
	e := event(runlog.TypeUser, runlog.Fetched, 1000*float64(elapsed), bytes, bytes)
	e.Start = ms(1000 * float64(start))
	return e
}

// crowd returns the requests of as many clients, all alike.
func crowd(count int, e runlog.Event) []runlog.Event {
	events := slices.Repeat([]runlog.Event{e}, count)
	for i := range events {
		events[i].Client = fmt.Sprint("c", i)
	}
	return events
}

func TestTheWarningOfAnOverloadedLinkIsWorkedOutOnPaper(t *testing.T) {
	// 30,000 bytes come in 10 s, of which the link carries 10,000.
	events := slices.Concat(crowd(30, took(0, 30, 1000)), crowd(10, took(500, 10, 100)))
	assert.Equal(t, []string{"origin.Bandwidth=1000 is overloaded: it was asked for up to 3.0 times that, " +
		"and fell 20s behind. The 30 of 40 requests that this held up make 90% of all waiting. Times and savings " +
		"then measure the queue, and grow the longer it lasts: raise it, or lower trace.Speed",
	}, result(fixture.Settings(t, "origin.Bandwidth=1000"), events).Warnings)
}

func TestSlowRequestsAloneAreNoOverload(t *testing.T) {
	download := took(0, 30, 3_000_000)
	download.Kind = kinds.Download
	subresource := took(0, 100, 1)
	subresource.Subresource = true
	for name, events := range map[string][]runlog.Event{
		"slow clients":                   crowd(30, took(0, 100, 100)),
		"a short burst":                  crowd(25, took(0, 25, 1000)),
		"one large file":                 append(crowd(30, took(0, 1, 100)), took(0, 900, 900_000)),
		"a small share of all waiting":   slices.Concat(crowd(30, took(0, 30, 1000)), crowd(400, took(500, 9, 1))),
		"downloads that are not carried": crowd(30, download),
		"one page with many images":      slices.Repeat([]runlog.Event{subresource}, 100),
	} {
		assert.Empty(t, result(fixture.Settings(t, "origin.Bandwidth=1000"), events).Warnings, name)
	}
}

func TestTheBacklogIsThatOfAQueueWhichIsFollowedPeriodByPeriod(t *testing.T) {
	const rate, period, periods = 1000, 10, 30
	settings := fixture.Settings(t, "proxy.UpstreamBandwidth=1000")
	testenv.Property(t, func(t *rapid.T) {
		var hop metrics.Hop
		var asked [periods]int64
		// The first burst is enough for a warning, and most periods have no request.
		for i := range rapid.IntRange(30, 45).Draw(t, "fetches") {
			e := took(100, 900, rate)
			if i >= 30 {
				start := rapid.IntRange(0, period*periods-1).Draw(t, "at")
				e = took(start, period, rate*rapid.Int64Range(1, 60).Draw(t, "seconds"))
			}
			e.Type = runlog.TypeUpstreamFetch
			hop.Add(e)
			asked[time.Duration(e.Start)/(period*time.Second)] += e.Bytes
		}
		var backlog, most int64
		for _, bytes := range asked {
			backlog = max(0, backlog+bytes-rate*period)
			most = max(most, backlog)
		}
		hop.Finish(runlog.Log{Header: runlog.Header{Settings: settings}, End: &runlog.End{}})
		require.Len(t, hop.Warnings, 1)
		require.Contains(t, hop.Warnings[0], fmt.Sprintf("fell %v behind", time.Duration(most/rate)*time.Second))
	})
}

func TestAClientIsOverloadedByTheLoadsThatItHasAtOnce(t *testing.T) {
	var warned, runs int
	testenv.Property(t, func(t *rapid.T) {
		events := make([]runlog.Event, rapid.SampledFrom([]int{22, 30, 60}).Draw(t, "requests"))
		for i := range events {
			events[i] = took(20*rapid.IntRange(0, 12).Draw(t, "at"), 60*rapid.IntRange(1, 2).Draw(t, "minutes"), 1)
		}
		most := 0
		for _, e := range events {
			atOnce := 0
			for _, other := range events {
				if other.Start <= e.Start && e.Start < other.Start+other.Elapsed {
					atOnce++
				}
			}
			most = max(most, atOnce)
		}
		runs++
		warnings := result(variant, events).Warnings
		if most < 20 {
			require.Empty(t, warnings)
			return
		}
		warned++
		require.Len(t, warnings, 1)
		require.Contains(t, warnings[0], fmt.Sprintf(`up to %d pages or files loading at once ("a")`, most))
	})
	assert.Positive(t, min(warned, runs-warned), "the random runs must fall on both sides")
}
