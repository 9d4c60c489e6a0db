package host

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/clock"
	"github.com/prefetchlab/prefetchlab/internal/format/output"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
)

const (
	// stateVersion is the version of the file's format, which covers the built-in predictors' models too.
	stateVersion = 1
	maxStateSize = 4 << 30
)

// savedState is the content of a state file.
type savedState struct {
	Version   int             `json:"format_version"`
	Predictor string          `json:"predictor"`
	Model     json.RawMessage `json:"model"`
	// Guard is kept too, or a restored model could hint nothing until its clients came again.
	Guard []guard.Saved `json:"guard,omitempty"`
}

// StateFile is where a Host's state is kept.
type StateFile struct {
	host *Host
	path string
	// Restored is true if there was a state to load.
	Restored bool
}

// OpenState loads the file at path, if there is one, and proves that it can be
// written. It leaves alone a file that it cannot load.
func (h *Host) OpenState(path string) (*StateFile, error) {
	f := &StateFile{host: h, path: path}
	if _, err := f.snapshot(); errors.Is(err, errors.ErrUnsupported) {
		return nil, fmt.Errorf("predictor %s has no state to keep in %s", h.name, path)
	} else if err != nil {
		return nil, f.saveError(err)
	}
	if err := f.load(); err != nil {
		return nil, fmt.Errorf("%w; move it away to start afresh", textfile.Unreadable("the state "+path, err))
	}
	return f, f.saveError(output.CheckReplace(path))
}

// load restores the state from the file, unless that is absent or empty.
func (f *StateFile) load() error {
	switch info, err := os.Stat(f.path); {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return errors.New("it is not a regular file")
	case info.Size() > maxStateSize:
		return fmt.Errorf("it is larger than %d GiB", maxStateSize>>30)
	}
	file, err := os.Open(f.path)
	if err != nil {
		return err
	}
	defer file.Close()
	text, err := textfile.Decode(file)
	if err != nil {
		return err
	}
	return f.restore(json.NewDecoder(io.LimitReader(text, maxStateSize)))
}

func (f *StateFile) restore(decoder *json.Decoder) (err error) {
	defer recoverInto(&err)
	var saved savedState
	switch err := decoder.Decode(&saved); {
	case errors.Is(err, io.EOF):
		return nil
	case saved.Version > stateVersion:
		return fmt.Errorf("it has format %d, and this version reads up to %d", saved.Version, stateVersion)
	case err != nil:
		return fmt.Errorf("it is damaged, or is no saved state: %w", err)
	case decoder.More():
		return errors.New("it is damaged, or is no saved state: more follows its end")
	case saved.Version < 1 || saved.Model == nil:
		return errors.New("it is no saved state")
	case !strings.EqualFold(saved.Predictor, f.host.name):
		return fmt.Errorf("it was saved by predictor %q, and this is %s", saved.Predictor, f.host.name)
	}
	if err := f.host.predictor.(hintsapi.Saver).LoadState(saved.Model); err != nil {
		return fmt.Errorf("its model is refused: %w", err)
	}
	f.host.guard.Load(saved.Guard)
	f.Restored = true
	return nil
}

// snapshot asks the predictor for its state. What it returns shares nothing with the Host.
func (f *StateFile) snapshot() (saved savedState, err error) {
	defer recoverInto(&err)
	saver, saves := f.host.predictor.(hintsapi.Saver)
	if !saves {
		return saved, errors.ErrUnsupported
	}
	model, err := saver.SaveState()
	return savedState{stateVersion, f.host.name, append(json.RawMessage(nil), model...), f.host.guard.Save()}, err
}

func (f *StateFile) write(saved savedState) error {
	return output.Replace(f.path, func(w io.Writer) error { return json.NewEncoder(w).Encode(saved) })
}

// Save writes the state. The caller must be the only user of the Host.
func (f *StateFile) Save() error {
	saved, err := f.snapshot()
	if err == nil {
		err = f.write(saved)
	}
	return f.saveError(err)
}

func (f *StateFile) saveError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot save the state to %s: %w", f.path, err)
}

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
