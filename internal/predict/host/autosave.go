package host

import (
	"errors"
	"sync/atomic"
	"time"
)

const (
	minSavePause = 5 * time.Second
	// A snapshot holds up the predictor, so the pause after it is this many times as long.
	savePauseFactor = 200
)

// autosaver saves a Live's state while it changes. A nil one does nothing.
type autosaver struct {
	file              *StateFile
	calls             *queue
	changed, saving   atomic.Bool
	stopping, stopped chan struct{}
	// failure is the error of the latest save.
	failure atomic.Pointer[error]
}

func newAutosaver(file *StateFile, calls *queue) *autosaver {
	a := &autosaver{file: file, calls: calls, stopping: make(chan struct{}), stopped: make(chan struct{})}
	go a.work()
	return a
}

func (a *autosaver) noteChange() {
	if a != nil {
		a.changed.Store(true)
	}
}

func (a *autosaver) isSaving() bool { return a != nil && a.saving.Load() }

func (a *autosaver) lastError() error {
	if a == nil || a.failure.Load() == nil {
		return nil
	}
	return *a.failure.Load()
}

func (a *autosaver) work() {
	defer close(a.stopped)
	for pause := minSavePause; ; {
		select {
		case <-a.stopping:
			return
		case <-time.After(pause):
		}
		if a.file.host.health.stopped() != nil || !a.changed.Swap(false) {
			continue
		}
		took, err := a.save()
		pause = max(minSavePause, savePauseFactor*took)
		if err != nil {
			a.noteChange()
		}
		switch failing := a.lastError() != nil; {
		case err != nil && !failing:
			a.file.host.log.Warnf("%v; the last one stays", a.file.saveError(err))
		case err == nil && failing:
			a.file.host.log.Info("the state can be saved again")
		}
		a.failure.Store(new(a.file.saveError(err)))
	}
}

// save takes a snapshot on the predictor's goroutine, and writes it on this one.
func (a *autosaver) save() (took time.Duration, err error) {
	type snapshot struct {
		state savedState
		took  time.Duration
		err   error
	}
	taken := make(chan snapshot, 1)
	var claimed atomic.Bool
	queued := a.calls.add(func() {
		if !claimed.Swap(true) {
			a.saving.Store(true)
			defer a.saving.Store(false)
			start := time.Now()
			state, err := a.file.snapshot()
			taken <- snapshot{state, time.Since(start), err}
		}
	})
	if !queued {
		return 0, errors.New("the predictor is too far behind")
	}
	var s snapshot
	select {
	case s = <-taken:
	case <-a.stopping:
		if !claimed.Swap(true) {
			return 0, nil
		}
		s = <-taken // one that is under way may rightly take long, and must not pass for a hang
	}
	if s.err == nil {
		s.err = a.file.write(s.state)
	}
	return s.took, s.err
}

func (a *autosaver) stop() {
	if a != nil {
		close(a.stopping)
		<-a.stopped
	}
}

// saveLast is called once the predictor's goroutine has ended.
func (a *autosaver) saveLast() error {
	if a == nil || a.file.host.Health().Stopped {
		return nil
	}
	return a.file.Save()
}
