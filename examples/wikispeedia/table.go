package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
)

// eachRow reads a file of the data set, whose rows have this many columns.
func eachRow(dir, name string, columns int, f func(row []string) error) error {
	path := filepath.Join(dir, name+".gz")
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		path = filepath.Join(dir, name)
	}
	file, err := textfile.Open(path)
	if err != nil {
		return textfile.Unreadable(path, err)
	}
	defer file.Close()
	err = textfile.EachLine(file, func(number int, raw []byte) (err error) {
		switch row := strings.Fields(string(raw)); {
		case len(row) == 0 || strings.HasPrefix(row[0], "#"):
			return nil
		case len(row) != columns:
			err = fmt.Errorf("it has %d columns, not %d", len(row), columns)
		default:
			err = f(row)
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", number, err)
		}
		return nil
	})
	if errors.Is(err, textfile.ErrTruncated) {
		err = errors.New("the compressed data is cut short")
	}
	if err != nil {
		return textfile.Unreadable(path, err)
	}
	return nil
}
