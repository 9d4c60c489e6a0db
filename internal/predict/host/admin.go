package host

import (
	"errors"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// ErrBusy is returned to the admin routes while the predictor is too far behind to be asked.
var ErrBusy = errors.New("the predictor does not answer in time")

// Explanation says what a response would be hinted.
type Explanation struct {
	Decisions []HintDecision
	Sent      []hinting.Hint
}

// Explain returns the hints that a response would get, and changes nothing.
func (l *Live) Explain(x hintsapi.Exchange, siteHost string) (Explanation, error) {
	return query(l, func() (e Explanation) {
		e.Decisions, e.Sent = l.host.explain(x, siteHost)
		return e
	})
}

// Size is how much a Host remembers.
type Size struct {
	// Model is nil if the predictor does not say.
	Model   *int
	Guarded int
}

// Size returns the number of entries of the model and of the guard.
func (l *Live) Size() (Size, error) {
	return query(l, func() Size {
		size := Size{Guarded: l.host.guard.Len()}
		if sizer, ok := l.host.predictor.(hintsapi.Sizer); ok {
			l.host.recovering("ModelSize", func() { size.Model = new(sizer.ModelSize()) })
		}
		return size
	})
}

// SaveError returns why the latest save of the state failed, if it did.
func (l *Live) SaveError() error { return l.autosaver.lastError() }

func query[T any](l *Live, ask func() T) (answer T, err error) {
	const timeout = 2 * time.Second
	reply := make(chan T, 1)
	if !l.calls.add(func() { reply <- ask() }) {
		return answer, ErrBusy
	}
	select {
	case answer = <-reply:
		return answer, nil
	case <-time.After(timeout):
		return answer, ErrBusy
	}
}
