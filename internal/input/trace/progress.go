package trace

import (
	"context"
	"os"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
)

// ReadWithProgress is Read that tells log, which may be nil, how far it has come with large files.
func ReadWithProgress(ctx context.Context, files []File, settings conf.Trace, log *logrus.Logger) (*Trace, error) {
	r := newReader(settings)
	r.hashes, r.diagnostics = true, log
	if err := r.read(ctx, files); err != nil {
		return nil, err
	}
	return r.trace, r.trace.CheckNotEmpty()
}

// storedSize adds up the sizes of files as they are stored. It is 0 if any is unknown, as that of a pipe is.
func storedSize(files []File) (total int64) {
	for _, file := range files {
		info, err := os.Stat(file.Path)
		if err != nil || !info.Mode().IsRegular() || file.Path == textfile.Stdin {
			return 0
		}
		total += info.Size()
	}
	return total
}
