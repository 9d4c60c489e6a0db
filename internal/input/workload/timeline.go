package workload

import (
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
)

// timeline moves one client's visits from logged time to the time of the
// replay, by Speed, MaxGap and Duration.
type timeline struct {
	settings *conf.Trace
	// origin is the logged time that becomes zero.
	origin time.Duration
	// The last step of the previous visit, on both clocks.
	lastLogged, lastPlaced time.Duration
	started                bool
}

// place retimes the steps of the client's next visit, and returns those that
// are replayed.
func (t *timeline) place(steps []Step) []Step {
	logged := steps[0].At
	at := t.speedUp(logged - t.origin)
	if t.started && at <= t.lastPlaced {
		// The last visit kept its own length, and this one has to wait for it.
		at = t.lastPlaced + t.speedUp(logged-t.lastLogged)
	}
	kept := 0
	for i := range steps {
		pause := steps[i].At - logged
		logged = steps[i].At
		if t.settings.MaxGap > 0 {
			pause = min(pause, t.settings.MaxGap)
		}
		at += pause
		steps[i].At = at
		if t.settings.Duration == 0 || at <= t.settings.Duration {
			kept++
		}
	}
	t.lastLogged, t.lastPlaced, t.started = logged, at, true
	return steps[:kept]
}

func (t *timeline) speedUp(d time.Duration) time.Duration {
	if t.settings.Speed == 1 {
		return d // a float cannot hold every nanosecond of a long trace
	}
	return time.Duration(float64(d) / t.settings.Speed)
}
