package host

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/format/output"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
)

const (
	// stateVersion is the format that is written, that of the built-in predictors' models too.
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
	content, err := readState(path)
	f.Restored = len(content) > 0
	if err == nil && f.Restored {
		err = f.restore(content)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; move it away to start afresh", textfile.Unreadable("the state "+path, err))
	}
	return f, f.saveError(output.CheckReplace(path))
}

func readState(path string) ([]byte, error) {
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, errors.New("it is not a regular file")
	case info.Size() > maxStateSize:
		return nil, fmt.Errorf("it is larger than %d GiB", maxStateSize>>30)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := textfile.Decode(file)
	if err != nil {
		return nil, err
	}
	var content json.RawMessage
	documents := json.NewDecoder(io.LimitReader(text, maxStateSize))
	if err = documents.Decode(&content); errors.Is(err, io.EOF) {
		return nil, nil
	} else if err == nil && documents.More() {
		err = errors.New("more follows its end")
	}
	if err != nil {
		return nil, fmt.Errorf("it is damaged, or is no saved state: %w", err)
	}
	return content, nil
}

func (f *StateFile) restore(content []byte) (err error) {
	defer recoverInto(&err)
	var saved savedState
	switch err := json.Unmarshal(content, &saved); {
	case saved.Version > stateVersion:
		return fmt.Errorf("it has format %d, and this version reads up to %d", saved.Version, stateVersion)
	case err != nil:
		return fmt.Errorf("it is damaged, or is no saved state: %w", err)
	case saved.Version < 1 || saved.Model == nil:
		return errors.New("it is no saved state")
	case !strings.EqualFold(saved.Predictor, f.host.name):
		return fmt.Errorf("it was saved by predictor %q, and this is %s", saved.Predictor, f.host.name)
	}
	if err := f.host.predictor.(hintsapi.Saver).LoadState(saved.Model); err != nil {
		return fmt.Errorf("its model is refused: %w", err)
	}
	f.host.guard.Load(saved.Guard)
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
