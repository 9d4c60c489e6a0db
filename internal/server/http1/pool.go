package http1

import (
	"cmp"
	"net/http"
	"slices"
	"sync"
	"time"
)

// pool has the connections that wait for a request.
type pool struct {
	limits *http.Transport

	mu sync.Mutex
	// idle has the one that was used last at its end.
	idle []*link
	// sweeper is nil unless a sweep is due.
	sweeper *time.Timer
}

func (p *pool) take() (l *link) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := len(p.idle) - 1; last >= 0 {
		l = p.idle[last]
		p.idle = slices.Delete(p.idle, last, last+1)
	}
	return l
}

func (p *pool) give(l *link) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) >= cmp.Or(p.limits.MaxIdleConnsPerHost, http.DefaultMaxIdleConnsPerHost) {
		l.close()
		return
	}
	l.kept, l.sweeps = true, 0
	if p.idle = append(p.idle, l); p.sweeper == nil {
		p.sweeper = time.AfterFunc(sweepEvery, p.sweep)
	}
}

// sweepEvery is how long a connection that its server has closed keeps a descriptor.
const sweepEvery = time.Second

func (p *pool) sweep() {
	timeout := p.limits.IdleConnTimeout
	p.closeWhere(func(l *link) bool {
		l.sweeps++
		return timeout > 0 && time.Duration(l.sweeps)*sweepEvery >= timeout || !l.isQuiet()
	})
}

func (p *pool) closeAll() { p.closeWhere(func(*link) bool { return true }) }

func (p *pool) closeWhere(spent func(*link) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = slices.DeleteFunc(p.idle, func(l *link) bool {
		if !spent(l) {
			return false
		}
		l.close()
		return true
	})
	switch {
	case p.sweeper == nil:
	case len(p.idle) > 0:
		p.sweeper.Reset(sweepEvery)
	default:
		p.sweeper.Stop()
		p.sweeper = nil
	}
}
