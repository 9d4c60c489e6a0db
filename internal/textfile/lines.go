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

// ErrCut means that a compressed file ended early. Every whole line before the
// cut has been handed over.
var ErrCut = errors.New("the compressed data is cut short; the lines before the cut are used")

// EachLine calls f with each line of r, line end included, and its number. The
// bytes are valid only during the call. A line ends in LF, CRLF or a lone CR.
func EachLine(r io.Reader, f func(number int, line []byte) error) error {
	source := &errorKeeper{Reader: r}
	lines := bufio.NewScanner(source)
	lines.Buffer(make([]byte, 64<<10), MaxLine)
	lines.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		n := lineLength(data)
		if n == 0 && atEOF && errors.Is(source.err, io.EOF) {
			n = len(data)
		}
		if n == 0 {
			return 0, nil, nil
		}
		return n, data[:n], nil
	})
	number := 0
	for lines.Scan() {
		number++
		if err := f(number, lines.Bytes()); err != nil {
			return err
		}
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("line %d is longer than %d MiB, so this is not a log", number+1, MaxLine>>20)
	case errors.Is(err, io.ErrUnexpectedEOF):
		return ErrCut
	default:
		return err
	}
}

// lineLength returns the length of the first whole line of data, or 0.
func lineLength(data []byte) int {
	i := bytes.IndexAny(data, "\r\n")
	if i < 0 {
		return 0
	}
	// A file converted twice has several CRs before each LF.
	rest := bytes.TrimLeft(data[i:], "\r")
	switch {
	case len(rest) == 0:
		return 0
	case rest[0] == '\n':
		return len(data) - len(rest) + 1
	default:
		return len(data) - len(rest)
	}
}

// errorKeeper tells a true end from a failed read, which Scanner treats alike.
type errorKeeper struct {
	io.Reader
	err error
}

func (k *errorKeeper) Read(p []byte) (int, error) {
	var n int
	n, k.err = k.Reader.Read(p)
	return n, k.err
}
