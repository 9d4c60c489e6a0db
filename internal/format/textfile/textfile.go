// Package textfile opens text however it was saved: compressed or not, in
// UTF-8 or UTF-16, with or without a byte-order mark.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// Stdin is the path that stands for standard input.
const Stdin = "-"

// Name returns the name of the file at path for use in messages.
func Name(path string) string {
	if path == Stdin {
		return "standard input"
	}
	return path
}

// OpenRaw opens the file at path, or standard input, without decoding it.
func OpenRaw(path string) (io.ReadCloser, error) {
	if path == Stdin {
		return io.NopCloser(os.Stdin), nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	// Rotation by truncation can leave a hole of zeros as long as the old log. A read that fails here fails again.
	r := bufio.NewReaderSize(file, 64<<10)
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		if start, _ := r.Peek(8); string(start) == "\x00\x00\x00\x00\x00\x00\x00\x00" {
			_ = skipZeros(r, info.Size())
		}
	}
	return readCloser{r, file}, nil
}

type readCloser struct {
	io.Reader
	io.Closer
}

// Open returns the text of the file at path as UTF-8. Bytes of a legacy code
// page pass unchanged.
func Open(path string) (io.ReadCloser, error) {
	file, err := OpenRaw(path)
	if err != nil {
		return nil, err
	}
	text, err := Decode(file)
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return readCloser{text, file}, nil
}

// Unreadable returns the error for a named file that cannot be read.
func Unreadable(name string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot read %s: %w", name, err)
}

// Decode decompresses a stream and converts it to UTF-8, as Open does a file.
func Decode(raw io.Reader) (io.Reader, error) {
	r, start, err := unpack(raw)
	if err != nil {
		return nil, err
	}
	return toUTF8(r, start)
}

// toUTF8 converts a stream that is not compressed, given its first bytes.
func toUTF8(r *bufio.Reader, start []byte) (io.Reader, error) {
	if err := refuse(start); err != nil {
		return nil, err
	}
	startsWith := func(magic string) bool { return bytes.HasPrefix(start, []byte(magic)) }
	// Without a byte-order mark, UTF-16 shows in the zero half of each ASCII character.
	zerosFrom := func(i int) bool {
		return len(start) >= 4 && start[i] == 0 && start[i+2] == 0 && start[1-i] != 0 && start[3-i] != 0
	}
	switch {
	case startsWith("\xef\xbb\xbf"):
		_, _ = r.Discard(3) // cannot fail: the bytes were just peeked at
	case startsWith("\xff\xfe\x00\x00") || startsWith("\x00\x00\xfe\xff"):
		return transform.NewReader(r, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewDecoder()), nil
	case startsWith("\xff\xfe") || zerosFrom(1):
		return transform.NewReader(r, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder()), nil
	case startsWith("\xfe\xff") || zerosFrom(0):
		return transform.NewReader(r, unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder()), nil
	}
	return r, nil
}
