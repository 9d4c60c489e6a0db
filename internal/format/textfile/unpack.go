package textfile

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"

	"github.com/klauspost/compress/zstd"
)

// Data that unpacks past these limits is no ordinary log, and could exhaust memory or take hours.
const (
	ratioFreeSize = 32 << 20
	maxRatio      = 500
	maxSize       = 256 << 30
	maxLayers     = 3
)

// peekSize reaches past the magic number of a tar archive.
const peekSize = 512

type compression struct {
	name  string
	magic string
	open  func(io.Reader) (io.Reader, error)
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
	what  string
	magic *regexp.Regexp
}{
	{"a zip archive or a spreadsheet: unpack it, or save it as CSV", regexp.MustCompile(`^PK\x03\x04`)},
	{"a tar archive: unpack it", regexp.MustCompile(`\x00ustar(\x0000|  \x00)`)},
	{"a 7z archive: unpack it", regexp.MustCompile(`^7z..'\x1c`)},
	{"compressed with lz4: unpack it", regexp.MustCompile(`^\x04"M\x18`)},
}

// unpack removes each layer of compression. It also returns the first bytes of the result.
func unpack(raw io.Reader) (r *bufio.Reader, start []byte, err error) {
	packed := &countingReader{Reader: raw}
	r = bufio.NewReader(packed)
	for layers := 0; ; layers++ {
		if start, err = r.Peek(peekSize); err != nil && !isEOF(err) {
			return nil, nil, err
		}
		i := slices.IndexFunc(compressions, func(c compression) bool { return bytes.HasPrefix(start, []byte(c.magic)) })
		if i < 0 {
			return r, start, refuse(start)
		}
		if layers == maxLayers {
			return nil, nil, fmt.Errorf("it is compressed more than %d times over", maxLayers)
		}
		kind := compressions[i]
		inner, err := kind.open(r)
		if isEOF(err) {
			inner = errorReader{io.ErrUnexpectedEOF}
		} else if err != nil {
			inner = errorReader{err}
		}
		r = bufio.NewReader(&unpacker{countingReader: countingReader{Reader: inner}, name: kind.name, packed: packed})
	}
}

func isEOF(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

func refuse(start []byte) error {
	for _, kind := range refused {
		if kind.magic.Match(start) {
			return errors.New("it is " + kind.what)
		}
	}
	return nil
}

type errorReader struct{ err error }

func (f errorReader) Read([]byte) (int, error) { return 0, f.err }

type countingReader struct {
	io.Reader
	count int64
	err   error
}

func (c *countingReader) Read(p []byte) (int, error) {
	if c.err != nil { // which a Peek above may have swallowed
		return 0, c.err
	}
	n, err := c.Reader.Read(p)
	c.count, c.err = c.count+int64(n), err
	return n, err
}

// unpacker enforces the limits on a decompressor, and explains its errors.
type unpacker struct {
	countingReader
	name   string
	packed *countingReader
}

func (u *unpacker) Read(p []byte) (int, error) {
	n, err := u.countingReader.Read(p)
	switch {
	case u.count > maxSize:
		return 0, fmt.Errorf("it unpacks to more than %d GiB", maxSize>>30)
	case u.count > ratioFreeSize && u.count > maxRatio*u.packed.count:
		const advice = "if it is one, unpack it first"
		return 0, fmt.Errorf("it unpacks to more than %d times its size, as no log does; %s", maxRatio, advice)
	case err == nil || isEOF(err) || errors.Is(err, u.packed.err):
		return n, err
	}
	return n, fmt.Errorf("its %s data cannot be unpacked: %w", u.name, err)
}
