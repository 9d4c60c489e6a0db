package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/ulikunitz/xz"
)

// gzipReader reads one member after another, and lets zeros pad them, as the gzip program does.
type gzipReader struct {
	member *gzip.Reader
	input  *bufio.Reader
}

func openGzip(r io.Reader) (io.Reader, error) {
	input := bufio.NewReader(r)
	member, err := gzip.NewReader(input)
	if err != nil {
		return nil, err
	}
	member.Multistream(false)
	return gzipReader{member, input}, nil
}

func (g gzipReader) Read(p []byte) (n int, err error) {
	for {
		if n, err = g.member.Read(p); !errors.Is(err, io.EOF) {
			return n, err
		}
		if err = skipZeros(g.input, MaxLine); err == nil {
			err = g.member.Reset(g.input)
			g.member.Multistream(false)
		}
		if n > 0 || err != nil {
			return n, err
		}
	}
}

// skipZeros stops at the first other byte, or after about limit zeros.
func skipZeros(r *bufio.Reader, limit int64) error {
	for limit > 0 {
		if _, err := r.Peek(1); err != nil {
			return err
		}
		data, _ := r.Peek(r.Buffered()) // which cannot fail, nor can discarding it
		zeros := len(data) - len(bytes.TrimLeft(data, "\x00"))
		_, _ = r.Discard(zeros)
		if zeros < len(data) {
			break
		}
		limit -= int64(zeros)
	}
	return nil
}

// xzReader detects truncation in or before a block header, which package xz takes for a clean end.
type xzReader struct {
	unpacked io.Reader
	input    *tailReader
}

func openXZ(r io.Reader) (io.Reader, error) {
	input := &tailReader{Reader: r}
	unpacked, err := xz.NewReader(bufio.NewReader(input))
	return xzReader{unpacked, input}, err
}

func (x xzReader) Read(p []byte) (int, error) {
	n, err := x.unpacked.Read(p)
	if errors.Is(err, io.EOF) && string(x.input.last[:]) != "YZ" { // the magic number that ends a stream
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

// tailReader remembers the last two bytes before any padding.
type tailReader struct {
	io.Reader
	last [2]byte
}

func (t *tailReader) Read(p []byte) (int, error) {
	n, err := t.Reader.Read(p)
	data := bytes.TrimRight(p[:n], "\x00")
	for _, c := range data[max(len(data)-2, 0):] {
		t.last = [2]byte{t.last[1], c}
	}
	return n, err
}
