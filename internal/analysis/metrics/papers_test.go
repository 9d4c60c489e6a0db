package metrics_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

func TestThePapersFigures(t *testing.T) {
	// Each event is a type, an outcome, and the pages of its visit. A subresource is in capitals.
	run := func(events ...string) *metrics.Run {
		var aggregator metrics.Aggregator
		requests := 0
		for _, event := range events {
			e := runlog.Event{Subresource: event == strings.ToUpper(event)}
			_, err := fmt.Sscan(strings.ToLower(event), &e.Type, &e.Outcome, &e.VisitPages)
			require.NoError(t, err)
			aggregator.Add(e)
			if e.Type == runlog.TypeUser {
				requests++
			}
		}
		header := runlog.Header{Settings: conf.Default().Baseline(), Workload: runlog.Workload{Requests: requests}}
		return aggregator.Result(runlog.Log{Header: header, End: &runlog.End{}})
	}
	base := run("user fetched 10", "user fetched 10", "user cache_hit 10", "user fetched 51", "USER FETCHED 10")
	got := run("user fetched 10", "user prefetch_hit 10", "user cache_hit 10", "user fetched 51", "USER PARTIAL_HIT 10",
		"prefetch fetched 10", "PREFETCH FETCHED 10", "prefetch fetched 10", "prefetch fetched 10",
		"prefetch fetched 51", "prefetch aborted 10")
	require.NoError(t, metrics.Compare([]*metrics.Run{base}, []*metrics.Run{got}))
	encoded, err := json.Marshal(got.Papers)
	require.NoError(t, err)
	// Pons's formula for coverage would count all five prefetches, and give 6/5.
	assert.JSONEq(t, `{
		"coverage": 0.6, "accuracy": 0.4, "hit_increase": 2,
		"hit_ratio": 0.25, "waste_ratio": 0.75, "hit_rate": 0.5, "prefetches_per_page": 1,
		"by_visit_length": [
			{"name": "1-10", "coverage": 0.75, "accuracy": 0.5, "hit_increase": 2},
			{"name": "51+", "coverage": 0, "accuracy": 0, "hit_increase": null}
		]}`, string(encoded))
}
