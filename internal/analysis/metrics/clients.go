package metrics

import (
	"iter"
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/base/spill"
)

type clientSums struct {
	times
	// budgetBytes are those of its user requests, without background requests and downloads.
	budgetBytes int64
}

func (c *clientSums) add(other *clientSums) {
	c.responses.add(other.responses)
	c.pages.add(other.pages)
	c.navigations.add(other.navigations)
	c.budgetBytes += other.budgetBytes
}

// clientList has the sums of a run's clients, in order of name.
type clientList struct {
	names []string
	sums  spill.List[clientSums]
	// navigating counts the clients that have a navigation time.
	navigating int
}

// add takes a name that follows all the others.
func (l *clientList) add(name string, sums clientSums) {
	l.names = append(l.names, name)
	l.sums.Append(sums)
	if sums.navigations.count > 0 {
		l.navigating++
	}
}

// all yields sums that are valid until the next.
func (l *clientList) all() iter.Seq2[string, *clientSums] {
	return func(yield func(string, *clientSums) bool) {
		i := 0
		for sums := range l.sums.All {
			if !yield(l.names[i], sums) {
				return
			}
			i++
		}
	}
}

// finder returns a function that looks up a client's sums, which are nil if it has none, and valid until the
// next call. It must be given names in ascending order.
func (l *clientList) finder() func(name string) *clientSums {
	names, cursor := l.names, l.sums.Cursor(0, l.sums.Len())
	return func(name string) *clientSums {
		for ; len(names) > 0 && names[0] <= name; names = names[1:] {
			sums := cursor.Peek()
			if names[0] == name {
				return sums
			}
			cursor.Skip()
		}
		return nil
	}
}

// shareNames frees the list's names if another has the same.
func (l *clientList) shareNames(other *clientList) {
	if slices.Equal(l.names, other.names) {
		l.names = other.names
	}
}
