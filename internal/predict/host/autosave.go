package host

import (
	"context"
	"errors"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/clock"
)

const (
	minSavePause = 5 * time.Second
	// A snapshot holds up the predictor, so the pause after it is this many times as long.
	savePauseFactor = 200
)

var errClosing = errors.New("the server is closing")

// SaveError returns why the latest save of the state failed, if it did.
func (l *Live) SaveError() error { return l.host.health.read().saveErr }

// autosave saves the state now and then while it changes, until ctx ends.
func (l *Live) autosave(ctx context.Context) {
	for pause := minSavePause; clock.Sleep(ctx, pause) == nil; {
		if l.disabled() || !l.changed.Swap(false) {
			continue
		}
		state, took, err := l.snapshot(ctx)
		if errors.Is(err, errClosing) {
			return
		}
		if err == nil {
			err = l.file.write(state)
		}
		pause = max(minSavePause, savePauseFactor*took)
		l.noteSave(l.file.saveError(err))
	}
}

// snapshot takes the state on the predictor's goroutine. The end of ctx cancels that only if
// it has not begun: one that is under way may rightly take long, and must not pass for a hang.
func (l *Live) snapshot(ctx context.Context) (state savedState, took time.Duration, err error) {
	done := make(chan error, 1)
	// Either the end of ctx or the predictor's goroutine answers on done, whichever is first.
	detach := context.AfterFunc(ctx, func() { done <- errClosing })
	defer detach()
	queued := l.calls.add(func() {
		if detach() {
			l.saving.Store(true)
			defer l.saving.Store(false)
			start := time.Now()
			taken, err := l.file.snapshot()
			state, took = taken, time.Since(start)
			done <- err
		}
	})
	if !queued {
		return state, 0, errors.New("the predictor is too far behind")
	}
	err = <-done
	return state, took, err
}

// noteSave records how a save went, and logs only when saves begin or cease to fail.
func (l *Live) noteSave(err error) {
	switch wasFailing := l.SaveError() != nil; {
	case err != nil && !wasFailing:
		l.host.log.Warnf("%v; the last one stays", err)
	case err == nil && wasFailing:
		l.host.log.Info("the state can be saved again")
	}
	if err != nil {
		l.changed.Store(true) // so that it is tried again
	}
	l.host.health.update(func(c *counters) { c.saveErr = err })
}
