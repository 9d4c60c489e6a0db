package counts

import (
	"iter"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/predictors/internal/option"
)

// Visits keeps a State for the current visit of each client. They are not
// saved, so a restart ends them.
type Visits[State any] struct {
	byClient Table[string, visit[State]]
}

type visit[State any] struct {
	state State
	last  time.Time
}

// NewVisits returns Visits for as many clients as the option MaxClients allows.
func NewVisits[State any](env hintsapi.Env) Visits[State] {
	return Visits[State]{NewTable[string, visit[State]](option.MaxClients.Get(env), nil)}
}

// Of returns the state of the visit that x belongs to, which is zero for a new one.
func (vs Visits[State]) Of(x *hintsapi.Exchange) *State {
	v := vs.byClient.GetOrAdd(x.Client)
	if x.Time.Sub(v.last) > hintsapi.VisitGap {
		*v = visit[State]{}
	}
	v.last = x.Time
	return &v.state
}

// Peek returns the state of the visit that x belongs to, and changes nothing.
func (vs Visits[State]) Peek(x *hintsapi.Exchange) (state State) {
	if v, ok := vs.byClient.Peek(x.Client); ok && x.Time.Sub(v.last) <= hintsapi.VisitGap {
		return v.state
	}
	return state
}

// Len counts the clients that are remembered.
func (vs Visits[State]) Len() int { return vs.byClient.Len() }

// Window is the last accesses of a visit, oldest first, each with the Node that
// it may credit.
type Window[Node any] []access[Node]

type access[Node any] struct {
	url  string
	node Node
}

// Uncredited yields the nodes, latest first, back to the previous access to url.
// Those before that access have already credited it.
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
