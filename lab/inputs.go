package lab

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/internal/sitegen"
	"github.com/prefetchlab/prefetchlab/internal/textfile"
	"github.com/prefetchlab/prefetchlab/internal/trace"
	"github.com/prefetchlab/prefetchlab/internal/workload"
)

// inputs returns copies of the traces, or a generated one. Many processes read
// them, and must all see the same lines even of a pipe or a log that is growing.
func (e Experiment) inputs(w workspace) ([]trace.File, error) {
	if len(e.Traces) == 0 {
		e.log().Info("no trace was given, so the workload is generated; its results only illustrate")
		dir := filepath.Join(w.scratch, "generated")
		generated := trace.File{Name: "the generated log", Path: filepath.Join(dir, sitegen.LogFile)}
		return []trace.File{generated}, sitegen.Generate(dir, e.Settings.Run.Seed, sitegen.DefaultSize)
	}
	files := trace.Files(e.Traces...)
	for i, file := range files {
		files[i].Path = filepath.Join(w.scratch, fmt.Sprintf("trace-%d", i))
		if err := snapshot(file, files[i].Path); err != nil {
			return nil, err
		}
	}
	return files, nil
}

func snapshot(file trace.File, path string) error {
	from, err := textfile.OpenRaw(file.Path)
	if err != nil {
		return textfile.Unreadable(file.Name, err)
	}
	defer from.Close()
	to, err := os.Create(path)
	if err != nil {
		return err
	}
	// Reading the lines on the way refuses an endless non-log before it fills the disk.
	text, err := textfile.Decode(io.TeeReader(from, to))
	if err == nil {
		err = textfile.EachLine(text, func(int, []byte) error { return nil })
	}
	if pathErr, ok := errors.AsType[*os.PathError](err); ok && pathErr.Path == path {
		err = fmt.Errorf("cannot keep a copy of %s: %w", file.Name, err)
	} else if errors.Is(err, textfile.ErrCut) {
		err = nil
	} else if err != nil {
		err = textfile.Unreadable(file.Name, err)
	}
	return errors.Join(err, to.Close())
}

// buildWorkloads gives each run its workload, and reads and builds each
// distinct one once.
func buildWorkloads(ctx context.Context, runs []*run, files []trace.File, log *logrus.Logger) error {
	traces := map[string]*trace.Trace{}
	for _, r := range runs {
		if r.baseline != nil {
			r.workload = r.baseline.workload
			continue
		}
		s := r.settings.Trace
		key := fmt.Sprint(s.Format, s.Hosts, s.KeepRobots)
		if traces[key] == nil {
			t, err := trace.Read(ctx, files, s)
			if err != nil {
				return err
			}
			t.Report(log)
			traces[key] = t
		}
		r.workload = workload.Build(traces[key], s)
	}
	return nil
}
