package counts

import (
	"cmp"
	"maps"
	"slices"
)

// Tally counts by key, where the order matters less than a quick lookup.
type Tally map[string]float64

// Add counts a key once more. To keep within limit keys, it evicts the lighter half.
func (t *Tally) Add(key string, limit int) {
	if *t == nil {
		*t = Tally{}
	}
	if _, known := (*t)[key]; !known && len(*t) >= limit {
		for _, light := range t.Ranked()[limit/2:] {
			delete(*t, light)
		}
	}
	(*t)[key]++
}

// Ranked returns the keys, heaviest first, ties by key.
func (t Tally) Ranked() []string {
	byRank := func(a, b string) int { return cmp.Or(cmp.Compare(t[b], t[a]), cmp.Compare(a, b)) }
	return slices.SortedFunc(maps.Keys(t), byRank)
}
