package trace_test

import (
	"archive/zip"
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

func formatCase(name string) string { return testenv.Root("testdata", "cases", "formats", name) }

func TestEachFormatIsReadWithNoSettings(t *testing.T) {
	type counts struct {
		Requests, Clients, URLs int
		Robots                  int `json:"robots_skipped"`
	}
	var expected map[string]counts
	require.NoError(t, json.Unmarshal([]byte(testenv.Read(t, formatCase("expected.json"))), &expected))
	require.NotEmpty(t, expected)
	for name, want := range expected {
		got, err := trace.Read(t.Context(), trace.Files(formatCase(name)), conf.Default().Trace)
		require.NoError(t, err, name)
		assert.Equal(t, want, counts{got.Requests.Len(), got.Clients, len(got.Objects), got.Skipped[trace.Robot]}, name)
		assert.NotContains(t, strings.Join(got.Assumptions, "\n"), accesslog.UnusedFields, name)
	}
}

func TestEachMemberOfAnArchiveIsAFile(t *testing.T) {
	var archive strings.Builder
	w := zip.NewWriter(&archive)
	for _, m := range [][2]string{{"README", "Our logs\n"}, {"a/access.log", testenv.Read(t, formatCase("cri.log"))}} {
		member, err := w.Create(m[0])
		require.NoError(t, err)
		_, err = member.Write([]byte(m[1]))
		require.NoError(t, err)
	}
	require.NoError(t, w.Close())
	files := []trace.File{{Name: "logs.zip", Path: testenv.File(t, archive.String())}}
	got, err := trace.Read(t.Context(), files, conf.Default().Trace)
	require.NoError(t, err)
	require.Len(t, got.Files, 2)
	assert.Equal(t, trace.FileSummary{Name: "logs.zip/a/access.log", Format: "combined", Lines: 10, Requests: 9},
		got.Files[1])
	assert.Contains(t, got.Warnings[0], "logs.zip/README is not read as an access log")
}

func TestWhatIsNotReadIsRemarkedOn(t *testing.T) {
	const line = `c - - [14/Nov/2023:22:00:00 +0000] "GET /a HTTP/1.1" 200 7 "-" "A"`
	scan := func(text string) *trace.Trace {
		files := []trace.File{{Name: "log", Path: testenv.File(t, text)}}
		got, err := scan(t, files)
		require.NoError(t, err)
		return got
	}
	assumed := strings.Join(scan(line+"\n"+line+" HIT\n"+line+" MISS\n").Assumptions, "\n")
	assert.Regexp(t, `such as "HIT" at log:2\. .*trace\.Format`, assumed)
	assert.NotContains(t, assumed, "MISS")
	assert.ErrorContains(t, scan(`{"log":"c asked for /a\n"}`+"\n").CheckNotEmpty(), "log has only messages")
}
