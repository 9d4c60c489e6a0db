package counts

import (
	"cmp"
	"slices"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// Dedupe keeps only the first hint for each URL.
func Dedupe(hints []hintsapi.Hint) []hintsapi.Hint {
	seen := make(map[string]bool, len(hints))
	return slices.DeleteFunc(hints, func(hint hintsapi.Hint) bool {
		repeated := seen[hint.URL]
		seen[hint.URL] = true
		return repeated
	})
}

// SortByScore puts the best hints first, and leaves ties as they are.
func SortByScore(hints []hintsapi.Hint) {
	slices.SortStableFunc(hints, func(a, b hintsapi.Hint) int { return cmp.Compare(b.Score, a.Score) })
}
