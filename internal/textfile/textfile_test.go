package textfile_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/prefetchlab/prefetchlab/internal/textfile"
)

func gzipped(t *testing.T, text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, err := w.Write([]byte(text))
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return b.String()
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
		"mark":             "\ufeff" + text,
		"CRLF":             "one é\r\ntwo\r\n",
		"CR":               "one é\rtwo\r",
		"CRCRLF":           "one é\r\r\ntwo\r\r\n",
		"UTF-16LE":         utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE, bare":   utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"gzipped UTF-16":   gzipped(t, utf16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"two gzip members": gzipped(t, "one é\n") + gzipped(t, "two\n"),
	} {
		got, err := lines(content)
		require.NoError(t, err, name)
		assert.Equal(t, []string{"one é", "two"}, got, name)
	}
}

func TestACutArchiveGivesOnlyWholeLines(t *testing.T) {
	var b strings.Builder
	for i := range 50_000 {
		fmt.Fprintf(&b, "line %d end\n", i)
	}
	whole := gzipped(t, b.String())
	got, err := lines(whole[:len(whole)/2])
	require.ErrorIs(t, err, textfile.ErrCut)
	assert.Equal(t, fmt.Sprintf("line %d end", len(got)-1), got[len(got)-1])
}

func TestWhatIsNoLogIsRefused(t *testing.T) {
	_, err := lines("short\n" + strings.Repeat("x", textfile.MaxLine+1))
	require.ErrorContains(t, err, "line 2 is longer than 16 MiB")
	_, err = lines("BZh91AY")
	require.ErrorContains(t, err, "compressed with bzip2")
}
