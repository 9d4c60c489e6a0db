package trace_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
)

func TestARunLogThatLostRecordsIsATraceWithAWarning(t *testing.T) {
	const (
		start = `{"type":"start","format":2,"role":"surrogate","shard":{"index":0,"count":1},` +
			`"started":"2020-01-01T00:00:00Z"}` + "\n"
		user = `{"type":"user","client":"a","url":"/","method":"GET","status":200,"outcome":"fetched"}` + "\n"
	)
	for between, warns := range map[string]bool{"": false, `{"type":"gap","lost":3}` + "\n": true} {
		path := filepath.Join(t.TempDir(), "surrogate.jsonl")
		require.NoError(t, os.WriteFile(path, []byte(start+user+between+user), 0o600))
		got, err := trace.Read(t.Context(), trace.Files(path), conf.Default().Trace)
		require.NoError(t, err)
		assert.Equal(t, 2, got.Requests.Len())
		assert.Equal(t, warns, strings.Contains(strings.Join(got.ResultWarnings, ""), "requests are missing"))
	}
}
