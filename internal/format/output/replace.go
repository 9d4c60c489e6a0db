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
	path, temp, err := createTemp(path)
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	if err := cmp.Or(write(temp), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	return os.Rename(temp.Name(), path)
}

// CheckReplace checks in advance that Replace may write. A full disk is not an
// error, as it may be emptied by then. It removes the temporary files that a crash left.
func CheckReplace(path string) error {
	target, temp, err := createTemp(path)
	if errors.Is(err, syscall.ENOSPC) {
		return nil
	} else if err != nil {
		return err
	}
	_ = temp.Close() // nothing was written
	dir := filepath.Dir(target)
	entries, _ := os.ReadDir(dir) // a directory need not be readable
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), tempPrefix(target)) {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
	_ = os.Remove(temp.Name())
	return nil
}

func tempPrefix(target string) string { return "." + filepath.Base(target) + ".draft-" }

// createTemp creates a file to be renamed to target, which is path with any symbolic link
// followed. A rename would otherwise replace the link.
func createTemp(path string) (target string, temp *os.File, err error) {
	if target, err = filepath.EvalSymlinks(path); err != nil {
		target = path
		if to, err := os.Readlink(path); err == nil && filepath.IsAbs(to) {
			target = to
		} else if err == nil {
			target = filepath.Join(filepath.Dir(path), to)
		}
	}
	temp, err = os.CreateTemp(filepath.Dir(target), tempPrefix(target))
	return target, temp, err
}
