package output

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"
)

// ServerLog is a server's log, which outlasts restarts and rotation. Its file
// appears with the first write already in it, so a crash never leaves it empty.
type ServerLog struct {
	path string
	mu   sync.Mutex
	// file is nil until the first write.
	file *os.File
}

// journalMode keeps visitors' addresses and URLs from other users of the machine.
const journalMode = 0o640

// OpenServerLog proves that path can be written. A file there is left alone unless
// isEarlier knows its first bytes. Then the first write moves it aside, so a start
// that fails changes nothing.
func OpenServerLog(path string, isEarlier func(head []byte) bool) (*ServerLog, error) {
	j := &ServerLog{path: path}
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
	case err == nil && info.Mode().IsRegular() && info.Size() > 0:
		if !isEarlier(headOf(path)) {
			return nil, existsError(path)
		}
	default: // an empty file keeps its owner and mode, and a device or pipe is not ours to replace
		j.file, err = os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
		return j, err
	}
	if err := CheckReplace(path); err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: cmp.Or(errors.Unwrap(err), err)}
	}
	return j, nil
}

func headOf(path string) []byte {
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	head, _ := io.ReadAll(io.LimitReader(file, 1024))
	return head
}

func (j *ServerLog) Write(p []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.file == nil {
		if err := j.create(p); err != nil {
			return 0, err
		}
		return len(p), nil
	}
	return j.file.Write(p)
}

func (j *ServerLog) create(first []byte) error {
	target, draft, err := draftFor(j.path)
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_ = draft.Chmod(journalMode) // not every file system has modes
	_, err = draft.Write(first)
	if err := cmp.Or(err, draft.Close()); err != nil {
		return &fs.PathError{Op: "write", Path: j.path, Err: cmp.Or(errors.Unwrap(err), err)}
	}
	if err := moveAside(target); err != nil {
		return err
	}
	if err := os.Rename(draft.Name(), target); err != nil {
		return err
	}
	j.file, err = os.OpenFile(target, os.O_WRONLY|os.O_APPEND, 0)
	return err
}

// moveAside renames any file at path for the time of its last write.
func moveAside(path string) error {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	stem := path + info.ModTime().UTC().Format(".20060102T150405Z")
	for name, n := stem, 2; ; name, n = fmt.Sprint(stem, "-", n), n+1 {
		if _, err := os.Lstat(name); err != nil {
			return os.Rename(path, name)
		}
	}
}

// Moved reports whether the path no longer leads to what is being written.
func (j *ServerLog) Moved() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.file == nil {
		return false
	}
	open, err := j.file.Stat()
	there, _ := os.Stat(j.path)
	return err == nil && open.Mode().IsRegular() && !os.SameFile(open, there)
}

// Close closes the file.
func (j *ServerLog) Close() error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.file == nil {
		return nil
	}
	return j.file.Close()
}
