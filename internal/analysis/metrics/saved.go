package metrics

import "github.com/prefetchlab/prefetchlab/internal/runlog"

// Saved is a judged run with all that a report reads of it, for another process to go on with.
type Saved struct {
	Run     *Run     `json:"run"`
	Detail  Detail   `json:"detail"`
	Proxies []string `json:"proxies,omitempty"`
	// Clients has the sum, in nanoseconds, and count of each one's response times, and then those of its page times.
	Clients map[string][4]int64 `json:"clients"`
}

// Save shares memory with r.
func (r *Run) Save() Saved {
	clients := make(map[string][4]int64, len(r.basis.clients))
	for name, t := range r.basis.clients {
		clients[name] = [4]int64{int64(t.responses.sum), int64(t.responses.count), int64(t.pages.sum), int64(t.pages.count)}
	}
	return Saved{r, r.Detail, r.proxies, clients}
}

// Restore returns a run that can be ranked and reported, but not compared again.
func (s Saved) Restore() *Run {
	r := *s.Run
	r.Detail, r.proxies, r.basis = s.Detail, s.Proxies, basis{clients: make(map[string]*times, len(s.Clients))}
	for name, t := range s.Clients {
		r.basis.clients[name] = &times{total{runlog.Millis(t[0]), int(t[1])}, total{runlog.Millis(t[2]), int(t[3])}}
	}
	return &r
}
