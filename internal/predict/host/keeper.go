package host

import (
	"errors"
	"sync/atomic"
	"time"
)

const (
	leastSavePause = 5 * time.Second
	// A snapshot holds up the predictor, so the pause after it is this many times as long.
	savePauseFactor = 200
)

// keeper saves a Live's state while it changes. A nil one does nothing.
type keeper struct {
	file            *StateFile
	calls           *queue
	changed, saving atomic.Bool
	halt, stopped   chan struct{}
	// failure is that of the latest save.
	failure atomic.Pointer[error]
}

func newKeeper(file *StateFile, calls *queue) *keeper {
	k := &keeper{file: file, calls: calls, halt: make(chan struct{}), stopped: make(chan struct{})}
	go k.work()
	return k
}

func (k *keeper) noteChange() {
	if k != nil {
		k.changed.Store(true)
	}
}

func (k *keeper) isSaving() bool { return k != nil && k.saving.Load() }

func (k *keeper) lastError() error {
	if k == nil || k.failure.Load() == nil {
		return nil
	}
	return *k.failure.Load()
}

func (k *keeper) work() {
	defer close(k.stopped)
	for pause := leastSavePause; ; {
		select {
		case <-k.halt:
			return
		case <-time.After(pause):
		}
		if k.file.host.health.stopped() != nil || !k.changed.Swap(false) {
			continue
		}
		took, err := k.save()
		if pause = max(leastSavePause, savePauseFactor*took); err != nil {
			k.noteChange()
		}
		switch failing := k.lastError() != nil; {
		case err != nil && !failing:
			k.file.host.log.Warnf("%v; the last one stays", k.file.unsaved(err))
		case err == nil && failing:
			k.file.host.log.Info("the state can be saved again")
		}
		k.failure.Store(new(k.file.unsaved(err)))
	}
}

// save leaves the disk out of the predictor's goroutine.
func (k *keeper) save() (took time.Duration, err error) {
	type snapshot struct {
		state savedState
		took  time.Duration
		err   error
	}
	taken := make(chan snapshot, 1)
	var claimed atomic.Bool
	queued := k.calls.add(func() {
		if !claimed.Swap(true) {
			k.saving.Store(true)
			defer k.saving.Store(false)
			start := time.Now()
			state, err := k.file.snapshot()
			taken <- snapshot{state, time.Since(start), err}
		}
	})
	if !queued {
		return 0, errors.New("the predictor is too far behind")
	}
	var s snapshot
	select {
	case s = <-taken:
	case <-k.halt:
		if !claimed.Swap(true) {
			return 0, nil
		}
		s = <-taken // one that is under way may rightly take long, and must not pass for a hang
	}
	if s.err == nil {
		s.err = k.file.write(s.state)
	}
	return s.took, s.err
}

func (k *keeper) stop() {
	if k != nil {
		close(k.halt)
		<-k.stopped
	}
}

// saveLast is called once the predictor's goroutine has ended.
func (k *keeper) saveLast() error {
	if k == nil || k.file.host.Health().Stopped {
		return nil
	}
	return k.file.Save()
}
