package clock_test

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/internal/base/clock"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

func TestTimersPopByTimeThenRankThenOrderOfAdding(t *testing.T) {
	type entry struct {
		at           time.Duration
		rank, number int
	}
	testenv.Property(t, func(t *rapid.T) {
		var timers clock.Timers[entry]
		var sorted []entry
		for number := range rapid.IntRange(0, 200).Draw(t, "steps") {
			if len(sorted) > 0 && rapid.IntRange(0, 2).Draw(t, "pop") == 0 {
				require.True(t, timers.DueBy(sorted[0].at))
				require.False(t, timers.DueBy(sorted[0].at-1))
				at, got := timers.Pop()
				require.Equal(t, sorted[0], got)
				require.Equal(t, got.at, at)
				sorted = sorted[1:]
				continue
			}
			e := entry{time.Duration(rapid.IntRange(0, 5).Draw(t, "at")), rapid.IntRange(0, 2).Draw(t, "rank"), number}
			timers.Add(e.at, e.rank, e)
			sorted = append(sorted, e)
			slices.SortStableFunc(sorted, func(a, b entry) int {
				return cmp.Or(cmp.Compare(a.at, b.at), a.rank-b.rank)
			})
		}
		_, ok := timers.Next()
		require.Equal(t, len(sorted) > 0, ok)
	})
}
