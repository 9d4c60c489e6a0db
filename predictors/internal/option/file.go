package option

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
)

const maxFileSize = 64 << 20

// FileReader parses the text file that an option names. It caches the file that it read
// last, since each browser of a replay has a predictor that asks for it.
type FileReader[T any] struct {
	// Add takes each line that is neither blank nor a comment.
	Add func(into *T, line string) error

	mu      sync.Mutex
	file    os.FileInfo
	content T
}

// Read returns what the file holds, which must not be changed. An empty path holds nothing.
func (r *FileReader[T]) Read(path string) (content T, err error) {
	if path == "" {
		return content, nil
	}
	file, err := os.Stat(path)
	if err == nil && !file.Mode().IsRegular() {
		err = errors.New("it is not a regular file")
	}
	if err != nil {
		return content, textfile.Unreadable(path, err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if os.SameFile(file, r.file) && file.Size() == r.file.Size() && file.ModTime().Equal(r.file.ModTime()) {
		return r.content, nil
	}
	if err := r.parse(path, &content); err != nil {
		return content, textfile.Unreadable(path, err)
	}
	r.file, r.content = file, content
	return content, nil
}

func (r *FileReader[T]) parse(path string, into *T) error {
	text, err := textfile.Open(path)
	if err != nil {
		return err
	}
	defer text.Close()
	limited := &io.LimitedReader{R: text, N: maxFileSize + 1}
	return textfile.EachLine(limited, func(number int, raw []byte) error {
		// A spreadsheet writes an empty row as its separators, and may name them first.
		line := strings.TrimSpace(string(raw))
		switch {
		case limited.N == 0:
			return fmt.Errorf("it is larger than %d MiB", maxFileSize>>20)
		case strings.Trim(line, ",; \t") == "" || line[0] == '#' || number == 1 && strings.HasPrefix(line, "sep="):
			return nil
		case !utf8.ValidString(line):
			return fmt.Errorf("line %d is not in UTF-8 or UTF-16: save the file as one of them", number)
		}
		if err := r.Add(into, line); err != nil {
			return fmt.Errorf("line %d: %w", number, err)
		}
		return nil
	})
}
