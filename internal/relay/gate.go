package relay

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
)

// Gate lets a server end its requests, and wait for them. An http.Server does
// neither for a connection that a handler has taken over.
type Gate struct {
	stall    time.Duration
	shutting context.Context
	shut     context.CancelFunc
	// inside is held for reading by each request.
	inside sync.RWMutex
}

// NewGate returns an open one.
func NewGate(limits conf.Server) *Gate {
	g := &Gate{stall: limits.StallTimeout}
	g.shutting, g.shut = context.WithCancel(context.Background())
	return g
}

// Pass serves a request, whose context ends when the gate is shut.
func (g *Gate) Pass(w http.ResponseWriter, r *http.Request, serve http.HandlerFunc) {
	// Before it answers, the server waits for any body that the handler has not read.
	if r.ContentLength != 0 && r.ProtoMajor == 1 {
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(g.stall)) // not every writer has one
	}
	g.inside.RLock()
	defer g.inside.RUnlock()
	if g.shutting.Err() != nil {
		Refuse(w, http.StatusServiceUnavailable, "the server is stopping")
		return
	}
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(g.shutting, cancel)()
	serve(w, r.WithContext(ctx))
}

// Shutting returns a context that ends when the gate is shut.
func (g *Gate) Shutting() context.Context { return g.shutting }

// Shut returns once every request has left.
func (g *Gate) Shut() {
	g.shut()
	g.inside.Lock()
	defer g.inside.Unlock()
}

// Refuse answers with an error that no cache may keep.
func Refuse(w http.ResponseWriter, status int, reason string) {
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, reason, status)
}
