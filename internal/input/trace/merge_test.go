package trace_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
)

func readFiles(t *testing.T, logs ...[]string) *trace.Trace {
	var paths []string
	for _, lines := range logs {
		paths = append(paths, testenv.File(t, strings.Join(lines, "\n")+"\n"))
	}
	got, err := trace.Read(t.Context(), trace.Files(paths...), fixture.Settings(t).Trace)
	require.NoError(t, err)
	return got
}

func TestPiecesOfALogGiveTheLogInAnyOrderAndWithAnyOverlap(t *testing.T) {
	testenv.Property(t, func(r *rapid.T) {
		var lines []string
		for i := range 60 {
			// Long requests make a later piece start before an earlier one. No two start together.
			took := rapid.SampledFrom([]int{0, 0, 30_000}).Draw(r, "duration") + 61 - i
			lines = append(lines, fmt.Sprintf("%d.000 %d c TCP_MISS/200 1 GET /%d - - -", 1_700_000_000+i/3, took, i))
		}
		var pieces [][]string
		for end := 0; end < len(lines); {
			from := max(end-3*rapid.IntRange(0, 4).Draw(r, "overlap"), 0)
			end = min(end+rapid.IntRange(1, 8).Draw(r, "length")*3, len(lines))
			for range rapid.IntRange(1, 2).Draw(r, "copies") {
				pieces = append(pieces, lines[from:end])
			}
		}
		got := readFiles(t, rapid.Permutation(pieces).Draw(r, "order")...)
		require.Equal(r, urls(readFiles(t, lines)), urls(got))
		require.Equal(r, got.Lines, got.Requests.Len()+got.Skipped[trace.Duplicate])
	})
}

func TestRotationInTheMiddleOfASecond(t *testing.T) {
	older := []string{combined("01", "c", "GET /1", "200 1", "A"), combined("02", "c", "GET /z", "200 1", "A")}
	newer := []string{combined("02", "c", "GET /a", "200 1", "A")}
	assert.Equal(t, []string{"/1", "/z", "/a"}, urls(readFiles(t, newer, older)))
}

func TestTwoServersKeepEvenALineThatTheyShare(t *testing.T) {
	line := func(second, path string) string { return combined(second, "c", "GET "+path, "200 1", "A") }
	one := []string{line("01", "/a"), line("02", "/both"), line("04", "/c")}
	two := []string{line("02", "/both"), line("03", "/b"), line("05", "/d")}
	assert.Equal(t, []string{"/a", "/both", "/both", "/b", "/c", "/d"}, urls(readFiles(t, two, one)))
}

func TestTheTypeOfAnObjectDoesNotDependOnTheOrderOfFiles(t *testing.T) {
	logs := [][]string{
		{"1700000001.0 0 c TCP_MISS/200 1 GET /x - - text/html"},
		{"1700000002.0 0 c TCP_MISS/200 1 GET /x - - image/png"},
		{"1700000003.0 0 c TCP_MISS/304 1 GET /x - - text/plain"},
	}
	assert.Equal(t, "image/png", readFiles(t, logs...).Objects["/x"].ContentType)
	slices.Reverse(logs)
	assert.Equal(t, "image/png", readFiles(t, logs...).Objects["/x"].ContentType)
}

func TestDirectoriesAndPatterns(t *testing.T) {
	line := func(path string) string { return combined("01", "c", "GET "+path, "200 1", "A") + "\n" }
	dir := testenv.Dir(t, map[string]string{
		"access.log": "", "access.log.1": line("/1"), "old/access.log.2": line("/2"), ".git/x": line("/no"),
		".swap": line("/no"), "error.log": strings.Repeat("oops\n", 30),
	})
	scan := func(path string) (*trace.Trace, error) {
		return trace.Read(t.Context(), trace.Files(path), fixture.Settings(t).Trace)
	}
	got, err := scan(dir)
	require.NoError(t, err)
	assert.Equal(t, []string{"/1", "/2"}, urls(got))
	assert.Equal(t, []string{filepath.Join(dir, "error.log") +
		" is not read as an access log (line 1: not in any known format)"}, got.Warnings)
	assert.Empty(t, got.ResultWarnings)

	got, err = scan(filepath.Join(dir, "o*"))
	require.NoError(t, err)
	assert.Equal(t, []string{"/2"}, urls(got))

	_, err = scan(t.TempDir())
	require.ErrorContains(t, err, "the directory has no files")
}

func TestALargeHARIsRefusedByItsSize(t *testing.T) {
	path := testenv.File(t, `{"log": {"entries": [`)
	require.NoError(t, os.Truncate(path, accesslog.MaxHAR+1))
	_, err := trace.Read(t.Context(), trace.Files(path), fixture.Settings(t).Trace)
	require.ErrorIs(t, err, accesslog.ErrLargeHAR)
}

func FuzzScan(f *testing.F) {
	f.Add(combined("01", "c", "GET /x", "200 1", "A")+` "192.0.2.1"`+"\n",
		"www.test "+combined("01", "c", "GET /x", "304 1", "A")+" rt=0.5\n")
	f.Add("time,client,url,end_time,duration_ms\n1,c,http://a.test/,2,5\n",
		"1700000001 9 c TCP_MISS/200 1 GET /x - - text/html")
	settings := fixture.Settings(f).Trace
	f.Fuzz(func(t *testing.T, one, two string) {
		a, b := testenv.File(t, one), testenv.File(t, two)
		got, _ := trace.Read(t.Context(), trace.Files(a, b), settings) // an empty trace comes with an error
		if got == nil {
			return
		}
		accounted := got.Requests.Len()
		for _, lines := range got.Skipped {
			accounted += lines
		}
		require.Equal(t, got.Lines, accounted)
		for r := range got.Requests.All {
			require.Same(t, got.Objects[r.Object.URL], r.Object)
		}
		swapped, _ := trace.Read(t.Context(), trace.Files(b, a), settings)
		require.NotNil(t, swapped)
		require.Equal(t, urls(got), urls(swapped))
		require.Equal(t, got.Objects, swapped.Objects)
		require.Equal(t, got.SHA256, swapped.SHA256)
	})
}
