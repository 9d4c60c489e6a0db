package counts

import (
	"iter"
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
)

// Window is the last accesses of a visit, oldest first, each with the Node that
// it may credit.
type Window[Node any] []access[Node]

type access[Node any] struct {
	url  string
	node Node
}

// Uncredited yields the nodes that an access to url is the first to follow.
// Those before an earlier access to it were credited then.
func (w Window[Node]) Uncredited(url string) iter.Seq[Node] {
	return func(yield func(Node) bool) {
		for _, earlier := range slices.Backward(w) {
			if earlier.url == url || !yield(earlier.node) {
				return
			}
		}
	}
}

// Push adds an access, and keeps the last size of them.
func (w *Window[Node]) Push(url string, node Node, size int) {
	*w = container.AppendBounded(*w, access[Node]{url, node}, size)
}
