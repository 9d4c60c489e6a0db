package chgtime_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/chgtime"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
)

const (
	quick = "     10 192.0.2.1 TCP_HIT/200 5 GET http://a.test/\xe9  - HIER_NONE/- text/html\r\n"
	slow  = "   2500 192.0.2.1 TCP_MISS/200 5 GET http://a.test/slow - HIER_NONE/- text/html"
	ended = "1700000001.000" + quick + "a note\n" + "1700000002.100" + slow
)

func filter(t *testing.T, text string) (out, messages string) {
	var w, diagnostics strings.Builder
	require.NoError(t, chgtime.Run(&w,
		chgtime.Config{Files: []string{testenv.File(t, text)}, Diagnostics: diag.New("", &diagnostics)}))
	return w.String(), diagnostics.String()
}

func TestLinesAreSortedByStartAndOtherwiseLeftAlone(t *testing.T) {
	out, messages := filter(t, ended)
	assert.Equal(t, "01699999999.600"+slow+"\n"+"01700000000.990"+quick+"a note\n", out)
	assert.Contains(t, messages, ":2: not in any known format")
}

func TestTheDurationComesOffOnce(t *testing.T) {
	once, _ := filter(t, ended)
	twice, _ := filter(t, once)
	assert.Equal(t, once, twice)

	settings := fixture.Settings(t).Trace
	digest := func(text string) string {
		read, err := trace.Read(t.Context(), trace.Files(testenv.File(t, text)), settings)
		require.NoError(t, err)
		return workload.Build(read, settings).Summary.Digest
	}
	assert.Equal(t, digest(ended), digest(once))
}

func TestCommonFormatIsOnlySorted(t *testing.T) {
	first := `h - - [14/Nov/2023:23:00:00 +0200] "GET /a HTTP/1.1" 200 1` + "\n"
	second := `h - - [14/Nov/2023:22:00:00 +0000] "GET /b HTTP/1.1" 200 1` + "\n"
	out, _ := filter(t, second+first)
	assert.Equal(t, first+second, out)
}

func TestAFileThatIsNoLogIsAnError(t *testing.T) {
	var out strings.Builder
	require.ErrorContains(t, chgtime.Run(&out, chgtime.Config{Files: []string{testenv.File(t, "hello\n")}}),
		"no line is a log line")
	assert.Empty(t, out.String())
}
