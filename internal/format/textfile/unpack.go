package textfile

import (
	"bufio"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"regexp"

	"github.com/klauspost/compress/zstd"
)

// Data that unpacks past these limits is no ordinary log, and may fill the memory or the day.
const (
	freeSize  = 32 << 20
	maxRatio  = 500
	maxSize   = 256 << 30
	maxLayers = 3
)

// headLength reaches past the mark of a tar archive.
const headLength = 512

type compression struct {
	name string
	mark string
	open func(io.Reader) (io.Reader, error)
}

var compressions = []compression{
	{"gzip", "\x1f\x8b", openGzip},
	{"bzip2", "BZh", func(r io.Reader) (io.Reader, error) { return bzip2.NewReader(r), nil }},
	{"xz", "\xfd7zXZ\x00", openXZ},
	{"zstd", "\x28\xb5\x2f\xfd", openZstd},
	{"zstd", "\x50\x2a\x4d\x18", openZstd}, // the frame that pzstd puts first
}

// With one worker, the decoder starts no goroutine and needs no Close.
func openZstd(r io.Reader) (io.Reader, error) {
	return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(2<<30))
}

var refused = []struct {
	what string
	mark *regexp.Regexp
}{
	{"a zip archive or a spreadsheet: unpack it, or save it as CSV", regexp.MustCompile(`^PK\x03\x04`)},
	{"a tar archive: unpack it", regexp.MustCompile(`\x00ustar(\x0000|  \x00)`)},
	{"a 7z archive: unpack it", regexp.MustCompile(`^7z..'\x1c`)},
	{"compressed with lz4: unpack it", regexp.MustCompile(`^\x04"M\x18`)},
}

// unpack takes off each layer of compression, and returns the start of what is left too.
func unpack(raw io.Reader) (r *bufio.Reader, head []byte, err error) {
	packed := &counter{Reader: raw}
	r = bufio.NewReader(packed)
	for layers := 0; ; layers++ {
		if head, err = r.Peek(headLength); err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
			return nil, nil, err
		}
		kind := compressionOf(head)
		if kind == nil {
			return r, head, refuse(head)
		}
		if layers == maxLayers {
			return nil, nil, fmt.Errorf("it is compressed more than %d times over", maxLayers)
		}
		inner, err := kind.open(r)
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			inner = failing{io.ErrUnexpectedEOF}
		} else if err != nil {
			inner = failing{err}
		}
		r = bufio.NewReader(&unpacker{counter: counter{Reader: inner}, name: kind.name, packed: packed})
	}
}

func compressionOf(head []byte) *compression {
	for i, kind := range compressions {
		if len(head) >= len(kind.mark) && string(head[:len(kind.mark)]) == kind.mark {
			return &compressions[i]
		}
	}
	return nil
}

func refuse(head []byte) error {
	for _, kind := range refused {
		if kind.mark.Match(head) {
			return errors.New("it is " + kind.what)
		}
	}
	return nil
}

type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }

type counter struct {
	io.Reader
	count int64
	err   error
}

func (c *counter) Read(p []byte) (int, error) {
	if c.err != nil { // which a Peek above may have swallowed
		return 0, c.err
	}
	n, err := c.Reader.Read(p)
	c.count, c.err = c.count+int64(n), err
	return n, err
}

// unpacker keeps a decompressor to the limits, and explains its errors.
type unpacker struct {
	counter
	name   string
	packed *counter
}

func (u *unpacker) Read(p []byte) (int, error) {
	n, err := u.counter.Read(p)
	switch {
	case u.count > maxSize:
		return 0, fmt.Errorf("it unpacks to more than %d GiB", maxSize>>30)
	case u.count > freeSize && u.count > maxRatio*u.packed.count:
		return 0, fmt.Errorf("it unpacks to more than %d times its size, as no log does; if it is one, unpack it first", maxRatio)
	case err == nil || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, u.packed.err):
		return n, err
	}
	return n, fmt.Errorf("its %s data cannot be unpacked: %w", u.name, err)
}
