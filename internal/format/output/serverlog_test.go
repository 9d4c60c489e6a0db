package output_test

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/format/output"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

func TestAServerLogMovesAsideOnlyAnEarlierLog(t *testing.T) {
	dir := testenv.Dir(t, map[string]string{"notes": "mine", ".log.draft-1": "left by a crash"})
	isEarlier := func(start []byte) bool { return bytes.HasPrefix(start, []byte("start")) }
	_, err := output.OpenServerLog(filepath.Join(dir, "notes"), isEarlier)
	require.ErrorContains(t, err, "is not overwritten")

	for _, text := range []string{"start 1", "", "start 2", "start 3"} {
		l, err := output.OpenServerLog(filepath.Join(dir, "log"), isEarlier)
		require.NoError(t, err)
		for _, piece := range strings.SplitAfter(text, " ") {
			if piece != "" {
				_, err = io.WriteString(l, piece)
				require.NoError(t, err)
			}
		}
		assert.False(t, l.Moved())
		require.NoError(t, l.Close())
	}
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	var contents []string
	for _, entry := range entries {
		contents = append(contents, testenv.Read(t, filepath.Join(dir, entry.Name())))
	}
	assert.Equal(t, []string{"start 3", "start 1", "start 2", "mine"}, contents)
}
