package host

import (
	"sync/atomic"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// question is a call of Hints on its way to the predictor and back.
type question struct {
	x        hintsapi.Exchange
	siteHost string
	ask      func()
	// taken is set by the predictor's goroutine, or by the asker as it gives up.
	taken    atomic.Bool
	reply    chan []hinting.Hint
	deadline *time.Timer
}

func newQuestion(h *Host) *question {
	q := &question{reply: make(chan []hinting.Hint, 1), deadline: time.NewTimer(time.Hour)}
	q.deadline.Stop()
	q.ask = func() {
		if !q.taken.Swap(true) {
			q.reply <- h.Hints(q.x, q.siteHost)
		}
	}
	return q
}
