package knn

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

func TestLargestKeepsWhatSortingWould(t *testing.T) {
	testenv.Property(t, func(r *rapid.T) {
		limit := rapid.IntRange(1, 12).Draw(r, "limit")
		numbers := rapid.SliceOfN(rapid.SampledFrom([]float64{0, 1, 2, 3, 5, 8}), limit, 40).Draw(r, "numbers")
		var l largest
		l.reset(limit)
		for _, x := range numbers {
			if l.admits(x) {
				l.add(x)
			}
		}
		want := slices.Sorted(slices.Values(numbers))[len(numbers)-limit:]
		require.ElementsMatch(r, want, l.numbers)
		least, count := l.least()
		require.Equal(r, slices.Repeat([]float64{least}, count), want[:count])
		require.NotContains(r, want[count:], least)
	})
}
