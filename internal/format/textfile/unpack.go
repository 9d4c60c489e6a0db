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

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

// Data that unpacks past these limits is no ordinary log, and could exhaust memory or take hours.
const (
	ratioFreeSize = 32 << 20 // up to this size, any ratio is accepted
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

// refused lists the archives that are recognised where text is wanted, to tell the user what to do.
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
			return r, start, nil
		}
		if layers == maxLayers {
			return nil, nil, fmt.Errorf("it is compressed more than %d times over", maxLayers)
		}
		inner, err := compressions[i].open(r)
		if isEOF(err) {
			err = io.ErrUnexpectedEOF
		}
		// A damaged header is reported by the first read, as any later damage is.
		r = bufio.NewReader(&unpacker{countingReader{Reader: inner, err: err}, compressions[i].name, packed})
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

// countingReader counts bytes, and repeats its first error, which a Peek may have swallowed.
type countingReader struct {
	io.Reader
	count int64
	err   error
}

func (c *countingReader) Read(p []byte) (int, error) {
	if c.err != nil {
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
	if err := checkUnpacked(u.count, u.packed.count); err != nil {
		return 0, err
	}
	if err == nil || isEOF(err) || errors.Is(err, u.packed.err) {
		return n, err
	}
	return n, fmt.Errorf("its %s data cannot be unpacked: %w", u.name, err)
}

func checkUnpacked(size, packedSize int64) error {
	switch {
	case size > maxSize:
		return fmt.Errorf("it unpacks to more than %d GiB", maxSize>>30)
	case size > ratioFreeSize && size > maxRatio*packedSize:
		const advice = "if it is one, unpack it first"
		return fmt.Errorf("it unpacks to more than %d times its size, as no log does; %s", maxRatio, advice)
	}
	return nil
}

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
