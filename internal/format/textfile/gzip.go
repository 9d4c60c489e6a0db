package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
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

// skipZeros stops at the first other byte, or after about most of them.
func skipZeros(r *bufio.Reader, most int64) error {
	for most > 0 {
		if _, err := r.Peek(1); err != nil {
			return err
		}
		data, _ := r.Peek(r.Buffered()) // which cannot fail, nor can discarding it
		zeros := len(data) - len(bytes.TrimLeft(data, "\x00"))
		if _, _ = r.Discard(zeros); zeros < len(data) {
			break
		}
		most -= int64(zeros)
	}
	return nil
}
