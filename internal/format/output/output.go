// Package output creates files and directories without destroying earlier ones.
package output

import (
	"fmt"
	"io/fs"
	"os"
	"slices"
)

// Dir creates a directory, or accepts one that has nothing but the entries named.
func Dir(path string, mayHave ...string) error {
	if err := os.MkdirAll(path, 0o777); err != nil {
		return err
	}
	entries, err := os.ReadDir(path)
	if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return !slices.Contains(mayHave, e.Name()) }) {
		return NotEmptyError(path)
	}
	return err
}

// NotEmptyError returns the error for an output directory that already has files.
func NotEmptyError(path string) error {
	return fmt.Errorf("%s is not empty, and nothing is overwritten: name another directory", path)
}

// File is a log that is removed again if nothing was written to it, so that a
// failed start leaves nothing behind.
type File struct {
	*os.File
	created bool
}

// Create opens a new file, an empty one, or a device or pipe.
func Create(path string) (*File, error) {
	info, err := os.Stat(path)
	if err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		return nil, existsError(path)
	}
	file, openErr := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if openErr != nil {
		return nil, openErr
	}
	return &File{File: file, created: err != nil}, nil
}

func existsError(path string) error {
	return fmt.Errorf("%s exists, and is not overwritten: remove it, or name another file", path)
}

// Close closes the file.
func (f *File) Close() error {
	info, statErr := f.Stat()
	if err := f.File.Close(); err != nil {
		return err
	}
	if f.created && statErr == nil && info.Size() == 0 {
		return os.Remove(f.Name())
	}
	return nil
}
