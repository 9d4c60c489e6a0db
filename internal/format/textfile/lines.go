package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
)

// MaxLine is the length past which a file is refused as not being a log.
const MaxLine = 16 << 20

// ErrTruncated means that a compressed file, or a HAR, ended early. The lines that
// were read before it are whole.
var ErrTruncated = errors.New("the file is cut short; the lines that can be recovered are used")

// EachLine calls f with each line of r, line end included, and its number. The
// bytes are valid only during the call.
func EachLine(r io.Reader, f func(number int, line []byte) error) error {
	lines := NewLines(r)
	for lines.Scan() {
		if err := f(lines.number, lines.Bytes()); err != nil {
			return err
		}
	}
	return lines.Err()
}

// Lines is a bufio.Scanner of lines that end in LF, CRLF or a lone CR, and keep their ends.
type Lines struct {
	scanner *bufio.Scanner
	number  int
	// buffered is the line and what has been read beyond it. copied is a prefix of that, as a string.
	buffered []byte
	copied   string
}

// NewLines returns a Lines that reads from r.
func NewLines(r io.Reader) *Lines {
	source := &fillingReader{Reader: r}
	scanner := bufio.NewScanner(source)
	l := &Lines{scanner: scanner}
	scanner.Buffer(make([]byte, 64<<10), MaxLine)
	scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		n := lineLength(data)
		if n == 0 && atEOF && errors.Is(source.err, io.EOF) {
			n = len(data)
		}
		if n == 0 {
			return 0, nil, nil
		}
		l.buffered = data
		return n, data[:n], nil
	})
	return l
}

// Scan moves to the next line, and reports whether there is one.
func (l *Lines) Scan() bool {
	l.copied = l.copied[min(len(l.Bytes()), len(l.copied)):]
	found := l.scanner.Scan()
	if found {
		l.number++
	}
	return found
}

// Bytes returns the line, which is valid until the next Scan.
func (l *Lines) Bytes() []byte { return l.scanner.Bytes() }

// Text returns the line. Adjacent lines share their memory, so clone what is kept for long.
func (l *Lines) Text() string {
	n := len(l.Bytes())
	if len(l.copied) < n {
		l.copied = string(l.buffered)
	}
	return l.copied[:n]
}

// Err says why Scan found no line. It is nil at a true end.
func (l *Lines) Err() error {
	switch err := l.scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("line %d is longer than %d MiB, so this is not a log", l.number+1, MaxLine>>20)
	case errors.Is(err, io.ErrUnexpectedEOF):
		return ErrTruncated
	default:
		return err
	}
}

// lineLength returns the length of the first whole line of data, or 0.
func lineLength(data []byte) int {
	i := lineEnd(data)
	if i < 0 {
		return 0
	}
	if data[i] == '\n' {
		return i + 1
	}
	// A file converted twice has several CRs before each LF.
	rest := bytes.TrimLeft(data[i:], "\r")
	if len(rest) == 0 {
		return 0
	}
	return len(data) - len(bytes.TrimPrefix(rest, []byte("\n")))
}

// lineEnd is bytes.IndexAny for CR and LF, on the faster IndexByte. It searches in
// windows, or a file with only one of the two would be searched whole for each line.
func lineEnd(data []byte) int {
	const size = 512
	for from := 0; from < len(data); from += size {
		window := data[from:min(from+size, len(data))]
		lf := bytes.IndexByte(window, '\n')
		if lf >= 0 {
			window = window[:lf]
		}
		if cr := bytes.IndexByte(window, '\r'); cr >= 0 {
			return from + cr
		}
		if lf >= 0 {
			return from + lf
		}
	}
	return -1
}

// fillingReader tells a true end from a failed read, which Scanner treats alike.
type fillingReader struct {
	io.Reader
	err error
}

// Read fills p, because Scanner searches a long line anew after each read.
func (f *fillingReader) Read(p []byte) (n int, err error) {
	for more := 1; n < len(p) && more > 0 && f.err == nil; n += more {
		more, f.err = f.Reader.Read(p[n:])
	}
	return n, f.err
}
