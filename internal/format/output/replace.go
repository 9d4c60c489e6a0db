package output

import (
	"cmp"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// Replace writes a file that only its owner can read. Whenever the program or
// the machine stops, path has all of the old content or all of the new.
func Replace(path string, write func(io.Writer) error) error {
	path, draft, err := draftFor(path)
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	if err := cmp.Or(write(draft), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}

// CheckReplace finds out early whether Replace has the right to write. A full disk
// may be emptied by then, and is no error. It removes the drafts that a crash left.
func CheckReplace(path string) error {
	target, draft, err := draftFor(path)
	if errors.Is(err, syscall.ENOSPC) {
		return nil
	} else if err != nil {
		return err
	}
	_ = draft.Close() // nothing was written
	dir := filepath.Dir(target)
	entries, _ := os.ReadDir(dir) // a directory need not be readable
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), draftPrefix(target)) {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
	_ = os.Remove(draft.Name())
	return nil
}

func draftPrefix(target string) string { return "." + filepath.Base(target) + ".draft-" }

// draftFor follows a symbolic link, which a rename would otherwise replace.
func draftFor(path string) (target string, draft *os.File, err error) {
	if target, err = filepath.EvalSymlinks(path); err != nil {
		target = path
		if to, err := os.Readlink(path); err == nil && filepath.IsAbs(to) {
			target = to
		} else if err == nil {
			target = filepath.Join(filepath.Dir(path), to)
		}
	}
	draft, err = os.CreateTemp(filepath.Dir(target), draftPrefix(target))
	return target, draft, err
}
