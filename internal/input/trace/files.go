package trace

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
)

// File is a log or a directory of logs. Name is what messages call it.
type File struct{ Name, Path string }

// Files returns a File for each path.
func Files(paths ...string) []File {
	files := make([]File, len(paths))
	for i, path := range paths {
		files[i] = File{textfile.Name(path), path}
	}
	return files
}

// Expand replaces each directory by the files at any depth in it, except hidden
// ones. It also expands a pattern that the shell has not, as on Windows.
func Expand(files []File) (expanded []File, err error) {
	for _, file := range files {
		named := []File{file}
		if _, err := os.Stat(file.Path); err != nil && file.Path != textfile.Stdin {
			if matches, _ := filepath.Glob(file.Path); matches != nil { // a bad pattern is a missing file
				named = Files(matches...)
			}
		}
		for _, file := range named {
			found := []File{file}
			if info, err := os.Stat(file.Path); err == nil && info.IsDir() && file.Path != textfile.Stdin {
				if found, err = filesIn(file.Path); err != nil {
					return nil, textfile.Unreadable(file.Name, err)
				}
			}
			expanded = append(expanded, found...)
		}
	}
	return expanded, nil
}

func filesIn(dir string) (files []File, err error) {
	root := dir + string(filepath.Separator) // so that a symbolic link to a directory is followed
	err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return errors.New(err.Error()) // with the path, which Unreadable would drop
		}
		if hidden := path != root && strings.HasPrefix(entry.Name(), "."); hidden && entry.IsDir() {
			return filepath.SkipDir
		} else if info, err := os.Stat(path); !hidden && (err != nil || info.Mode().IsRegular()) {
			files = append(files, File{path, path})
		}
		return nil
	})
	if err == nil && files == nil {
		err = errors.New("the directory has no files")
	}
	return files, err
}
