package workload

import (
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
)

// IsSlashRedirected reports whether a navigation was redirected only to add or to drop a last slash.
func IsSlashRedirected(t *trace.Trace, r trace.Request) bool {
	chain := t.RedirectsBefore(r)
	if len(chain) != 1 {
		return false
	}
	from, fromQuery, _ := strings.Cut(chain[0].URL, "?")
	to, toQuery, _ := strings.Cut(r.Object.URL, "?")
	return fromQuery == toQuery && (from+"/" == to || from == to+"/")
}

// WithoutSlashRedirects returns the workload as it would be if no link had a wrong last slash.
func (w *Workload) WithoutSlashRedirects() *Workload {
	direct := func(r *trace.Request) bool {
		if IsSlashRedirected(w.Trace, *r) {
			r.DropRedirects()
		}
		return true
	}
	return w.With(w.Training.Edit(direct), w.replayed.Edit(direct))
}
