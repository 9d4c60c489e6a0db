package counts

import (
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// Visits keeps a State for the current visit of each client.
type Visits[State any] struct {
	byClient *simplelru.LRU[string, *visit[State]]
}

type visit[State any] struct {
	state State
	last  time.Time
}

// NewVisits is bounded by the option MaxClients.
func NewVisits[State any](env hintsapi.Env) (Visits[State], error) {
	byClient, err := simplelru.NewLRU[string, *visit[State]](MaxClients.Get(env), nil)
	return Visits[State]{byClient}, err
}

// Of returns the state of the visit that x belongs to, which is zero for a new one.
func (vs Visits[State]) Of(x *hintsapi.Exchange) *State {
	v, ok := vs.byClient.Get(x.Client)
	if !ok || x.Time.Sub(v.last) > hintsapi.VisitGap {
		v = &visit[State]{}
		vs.byClient.Add(x.Client, v)
	}
	v.last = x.Time
	return &v.state
}

// Len counts the clients that are remembered.
func (vs Visits[State]) Len() int { return vs.byClient.Len() }
