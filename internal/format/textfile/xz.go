package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"github.com/ulikunitz/xz"
)

// xzReader notices the cuts, in or before the header of a block, that package xz takes for a clean end.
type xzReader struct {
	unpacked io.Reader
	input    *tail
}

func openXZ(r io.Reader) (io.Reader, error) {
	input := &tail{Reader: r}
	unpacked, err := xz.NewReader(bufio.NewReader(input))
	return xzReader{unpacked, input}, err
}

func (x xzReader) Read(p []byte) (int, error) {
	n, err := x.unpacked.Read(p)
	if errors.Is(err, io.EOF) && string(x.input.last[:]) != "YZ" { // the mark that ends a stream
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

// tail remembers the last two bytes before any padding.
type tail struct {
	io.Reader
	last [2]byte
}

func (t *tail) Read(p []byte) (int, error) {
	n, err := t.Reader.Read(p)
	data := bytes.TrimRight(p[:n], "\x00")
	for _, c := range data[max(len(data)-2, 0):] {
		t.last = [2]byte{t.last[1], c}
	}
	return n, err
}
