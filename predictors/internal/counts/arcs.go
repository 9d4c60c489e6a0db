// Package counts has the bounded counts, graphs and per-visit state that several predictors share.
package counts

import (
	"cmp"
	"encoding/json"
	"fmt"
	"hash/maphash"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// Arcs counts what followed one object. They are kept in the order of hints:
// heaviest first, ties by URL.
type Arcs []arc

type arc struct {
	To      string `json:"to"`
	Credits int    `json:"credits"`
	// hash is the hash of To, which is quicker to search for.
	hash uint64
}

var seed = maphash.MakeSeed()

func byRank(a, b arc) int {
	if a.Credits != b.Credits {
		return cmp.Compare(b.Credits, a.Credits)
	}
	return strings.Compare(a.To, b.To)
}

// UnmarshalJSON checks the arcs, and sorts them in case the file did not.
func (a *Arcs) UnmarshalJSON(data []byte) error {
	if err := json.Unmarshal(data, (*[]arc)(a)); err != nil {
		return err
	}
	for i, arc := range *a {
		if arc.Credits < 1 {
			return fmt.Errorf("the arc to %q has no credits", arc.To)
		}
		(*a)[i].hash = maphash.String(seed, arc.To)
	}
	slices.SortFunc(*a, byRank)
	return nil
}

// Credit counts one more for a URL, and keeps at most limit URLs.
func (a *Arcs) Credit(to string, limit int) {
	arcs, hash, i := *a, maphash.String(seed, to), 0
	for i < len(arcs) && (arcs[i].hash != hash || arcs[i].To != to) {
		i++
	}
	if i == len(arcs) {
		if len(arcs) >= limit {
			// With only the last place free, newcomers would push each other
			// out before any could earn a second credit.
			arcs = arcs[:limit/2]
		}
		i, arcs = len(arcs), append(arcs, arc{To: to, hash: hash})
	}
	arcs[i].Credits++
	if credited := arcs[i]; i > 0 && byRank(credited, arcs[i-1]) < 0 {
		place, _ := slices.BinarySearchFunc(arcs[:i], credited, byRank)
		copy(arcs[place+1:], arcs[place:i])
		arcs[place] = credited
	}
	*a = arcs
}

// AppendHints appends the URLs whose credits, as a share of total, reach the threshold.
func (a Arcs) AppendHints(hints []hintsapi.Hint, total int, threshold float64) []hintsapi.Hint {
	for _, arc := range a {
		// An object that was evicted and added again can be credited for
		// accesses that it no longer counts.
		weight := min(1, float64(arc.Credits)/float64(total))
		if weight < threshold {
			break
		}
		hints = append(hints, hintsapi.Hint{URL: arc.To, Score: weight})
	}
	return hints
}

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
