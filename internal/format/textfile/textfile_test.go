package textfile_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/ulikunitz/xz"
	"golang.org/x/text/encoding/unicode"

	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

func pack(t *testing.T, text string, open func(io.Writer) (io.WriteCloser, error)) string {
	var b bytes.Buffer
	w, err := open(&b)
	require.NoError(t, err)
	_, err = io.WriteString(w, text)
	require.NoError(t, errors.Join(err, w.Close()))
	return b.String()
}

func gzipped(t *testing.T, text string) string {
	return pack(t, text, func(w io.Writer) (io.WriteCloser, error) { return gzip.NewWriter(w), nil })
}

func lines(content string) (lines []string, err error) {
	text, err := textfile.Decode(strings.NewReader(content))
	if err != nil {
		return nil, err
	}
	err = textfile.EachLine(text, func(_ int, line []byte) error {
		lines = append(lines, strings.TrimRight(string(line), "\r\n"))
		return nil
	})
	return lines, err
}

func TestTextIsReadHoweverItWasSaved(t *testing.T) {
	const text = "one é\ntwo\n"
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		encoded, err := unicode.UTF16(order, mark).NewEncoder().String(text)
		require.NoError(t, err)
		return encoded
	}
	for name, content := range map[string]string{
		"no last newline":  "one é\ntwo",
		"byte-order mark":  "\ufeff" + text,
		"CRLF":             "one é\r\ntwo\r\n",
		"CR":               "one é\rtwo\r",
		"CRCRLF":           "one é\r\r\ntwo\r\r\n",
		"UTF-16LE":         utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE, bare":   utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"gzipped UTF-16":   gzipped(t, utf16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"padded gzip":      gzipped(t, text) + strings.Repeat("\x00", 5000),
		"two gzip members": gzipped(t, "one é\n") + gzipped(t, "two\n"),
	} {
		got, err := lines(content)
		require.NoError(t, err, name)
		assert.Equal(t, []string{"one é", "two"}, got, name)
	}
}

var packers = map[string]func(*testing.T, string) string{
	"gzip": gzipped,
	"zstd": func(t *testing.T, text string) string {
		return pack(t, text, func(w io.Writer) (io.WriteCloser, error) { return zstd.NewWriter(w) })
	},
	"xz": func(t *testing.T, text string) string {
		return pack(t, text,
			func(w io.Writer) (io.WriteCloser, error) { return xz.WriterConfig{DictCap: 1 << 16}.NewWriter(w) })
	},
	"bzip2": func(t *testing.T, text string) string {
		command := exec.Command(testenv.Program(t, "bzip2"), "-1")
		command.Stdin = strings.NewReader(text)
		packed, err := command.Output()
		require.NoError(t, err)
		return string(packed)
	},
}

func numbered(count int) (text string, lines []string) {
	for i := range count {
		lines = append(lines, fmt.Sprintf("line %d end", i*7919))
	}
	return strings.Join(lines, "\n") + "\n", lines
}

func TestEachCompressionIsReadWholeJoinedOrNested(t *testing.T) {
	text, want := numbered(100)
	for name, packer := range packers {
		t.Run(name, func(t *testing.T) {
			for _, content := range []string{
				packer(t, text), packer(t, text[:500]) + packer(t, text[500:]), gzipped(t, packer(t, text)),
			} {
				got, err := lines(content)
				require.NoError(t, err)
				assert.Equal(t, want, got)
			}
		})
	}
}

func TestACutArchiveGivesOnlyWholeLinesAndSaysSo(t *testing.T) {
	for name, packer := range packers {
		t.Run(name, func(t *testing.T) {
			text, want := numbered(30)
			whole := packer(t, text)
			for length := 6; length < len(whole); length++ {
				got, err := lines(whole[:length])
				require.ErrorIs(t, err, textfile.ErrTruncated, "cut at %d of %d", length, len(whole))
				require.True(t, slices.Equal(want[:len(got)], got))
			}

			text, want = numbered(20_000)
			whole = packer(t, text)
			got, err := lines(whole[:len(whole)*3/4])
			require.ErrorIs(t, err, textfile.ErrTruncated)
			require.Greater(t, len(got), 5000)
			assert.True(t, slices.Equal(want[:len(got)], got))
		})
	}
}

func TestDamageIsAnErrorThatNamesTheCompression(t *testing.T) {
	text, _ := numbered(1000)
	for name, packer := range packers {
		t.Run(name, func(t *testing.T) {
			damaged := []byte(packer(t, text))
			damaged[len(damaged)/2] ^= 0x10
			_, err := lines(string(damaged))
			require.ErrorContains(t, err, "its "+name+" data cannot be unpacked")
		})
	}
}

func TestWhatIsNoLogIsRefused(t *testing.T) {
	var archive bytes.Buffer
	require.NoError(t, tar.NewWriter(&archive).WriteHeader(&tar.Header{Name: "access.log"}))
	for _, c := range []struct{ text, want string }{
		{"short\n" + strings.Repeat("x", textfile.MaxLine+1), "line 2 is longer than 16 MiB"},
		{"PK\x03\x04", "zip archive"},
		{gzipped(t, archive.String()), "tar archive"},
		{gzipped(t, gzipped(t, gzipped(t, gzipped(t, "a")))), "more than 3 times"},
		{strings.Repeat(packers["zstd"](t, strings.Repeat(strings.Repeat("x", 4095)+"\n", 256)), 10_000),
			"more than 500 times its size"},
	} {
		_, err := lines(c.text)
		assert.ErrorContains(t, err, c.want)
	}
}

func TestTheHoleThatTruncationLeavesIsSkipped(t *testing.T) {
	file, err := textfile.Open(testenv.File(t, strings.Repeat("\x00", textfile.MaxLine+1)+"one\n"))
	require.NoError(t, err)
	defer file.Close()
	text, err := io.ReadAll(file)
	require.NoError(t, err)
	assert.Equal(t, "one\n", string(text))
}

func TestTextEqualsBytesEvenIfNotCalledForEveryLine(t *testing.T) {
	var text strings.Builder
	for i := range 3000 {
		text.WriteString(strings.Repeat(string(rune('a'+i%26)), i*i%701+i/2999*200_000) + "\n")
	}
	lines := textfile.NewLines(strings.NewReader(text.String()))
	number := 0
	for lines.Scan() {
		number++
		if number%500 < 200 {
			require.Equal(t, string(lines.Bytes()), lines.Text())
		}
	}
	assert.Equal(t, 3000, number)
}
