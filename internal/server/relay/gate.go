package relay

import (
	"container/list"
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
)

// RequestTracker lets a server end its requests, and wait for them. An http.Server does
// neither for a connection that a handler has taken over.
type RequestTracker struct {
	stall    time.Duration
	shutting context.Context
	shut     context.CancelFunc

	mu sync.Mutex
	// inside has the context.CancelFunc of each request.
	inside  list.List
	leaving sync.WaitGroup
}

// NewRequestTracker returns an open one.
func NewRequestTracker(limits conf.Server) *RequestTracker {
	g := &RequestTracker{stall: limits.StallTimeout}
	g.shutting, g.shut = context.WithCancel(context.Background())
	return g
}

// Serve serves a request, whose context ends when the gate is shut.
func (g *RequestTracker) Serve(w http.ResponseWriter, r *http.Request, serve http.HandlerFunc) {
	// Before it answers, the server waits for any body that the handler has not read.
	if r.ContentLength != 0 && r.ProtoMajor == 1 {
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(g.stall)) // not every writer has one
	}
	var cancel context.CancelFunc
	if own, ok := w.(interface{ Canceller() context.CancelFunc }); ok {
		cancel = own.Canceller()
	} else {
		var ctx context.Context
		ctx, cancel = context.WithCancel(r.Context())
		defer cancel()
		r = r.WithContext(ctx)
	}
	place := g.enter(cancel)
	if place == nil {
		Refuse(w, http.StatusServiceUnavailable, "the server is stopping")
		return
	}
	defer g.leave(place)
	serve(w, r)
}

// enter returns nil if the gate is shut.
func (g *RequestTracker) enter(cancel context.CancelFunc) *list.Element {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.shutting.Err() != nil {
		return nil
	}
	g.leaving.Add(1)
	return g.inside.PushBack(cancel)
}

func (g *RequestTracker) leave(place *list.Element) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.inside.Remove(place)
	g.leaving.Done()
}

// Closing returns a context that ends when the gate is shut.
func (g *RequestTracker) Closing() context.Context { return g.shutting }

// Close returns once every request has left.
func (g *RequestTracker) Close() {
	g.shut()
	g.mu.Lock()
	for place := g.inside.Front(); place != nil; place = place.Next() {
		place.Value.(context.CancelFunc)()
	}
	g.mu.Unlock()
	g.leaving.Wait()
}

// Refuse answers with an error that no cache may keep.
func Refuse(w http.ResponseWriter, status int, reason string) {
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, reason, status)
}
