package output_test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/format/output"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

func TestAFileIsReplacedWholeOrNotAtAll(t *testing.T) {
	dir := testenv.Dir(t, map[string]string{"real": "old"})
	link := filepath.Join(dir, "link")
	require.NoError(t, os.Symlink("real", link))
	replace := func(failure error) error {
		return output.Replace(link, func(w io.Writer) error {
			_, err := io.WriteString(w, "new")
			assert.Equal(t, "old", testenv.Read(t, link))
			return errors.Join(err, failure)
		})
	}
	require.ErrorIs(t, replace(io.ErrShortWrite), io.ErrShortWrite)
	require.NoError(t, replace(nil))
	assert.Equal(t, "new", testenv.Read(t, filepath.Join(dir, "real")))
	left, _ := os.ReadDir(dir)
	assert.Len(t, left, 2)
}
