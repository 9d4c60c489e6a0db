package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
	"github.com/prefetchlab/prefetchlab/internal/input/sitegen"
	"github.com/prefetchlab/prefetchlab/internal/input/studyfile"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
)

// prepare gives each run its traces and its workload, and reads and builds each
// distinct one once. With no files, they are generated from the run's seed.
func (s *session) prepare(ctx context.Context, runs []*run, files []trace.File) (err error) {
	if len(files) == 0 && runs[0].generator == nil {
		s.log().Info("no trace was given, so the workload is generated; its results only illustrate")
	}
	traces, workloads := s.traces, s.workloads
	for _, r := range runs {
		r.traces = files
		if len(files) == 0 {
			if err := s.generate(r); err != nil {
				return err
			}
		}
		settings := r.settings.Trace
		read := fmt.Sprint(r.traces, readingKey(settings))
		if traces[read] == nil {
			if traces[read], err = trace.ReadWithProgress(ctx, r.traces, settings, s.log()); err != nil {
				return err
			}
			s.reportTrace(*traces[read])
		}
		built := fmt.Sprint(read, settings, r.settings.Surrogate.OriginHost, workload.SampleOf(&r.settings))
		if workloads[built] == nil {
			if workloads[built], err = s.build(traces[read], r); err != nil {
				return err
			}
		}
		r.workload = workloads[built]
	}
	return nil
}

// reportTrace leaves out the warnings that another reading of the same logs has given.
func (s *session) reportTrace(t trace.Trace) {
	t.BadLines, t.Warnings = s.notYetLogged(t.BadLines...), s.notYetLogged(t.Warnings...)
	t.ResultWarnings = s.notYetLogged(t.ResultWarnings...)
	t.Report(s.log())
}

func (s *session) build(t *trace.Trace, r *run) (w *workload.Workload, err error) {
	settings := r.settings.Trace
	if w, err = workload.Build(t, settings).OfClients(workload.SampleOf(&r.settings)); err != nil {
		return nil, err
	}
	w.Site, err = pagelinks.OpenSite(cmp.Or(settings.Site, r.generatedSite), r.settings.Surrogate.OriginHost)
	if err != nil {
		return nil, err
	}
	s.sites = append(s.sites, w.Site)
	s.warnOfOtherSizes(w)
	if settings.Speed > 1 && settings.Train == 0 {
		s.warnOnce("with trace.Speed and no trace.Train, a predictor that refreshes by the clock learns late, " +
			"and saves less than it would")
	}
	return w, nil
}

// readingKey is the same for settings under which a log reads the same.
func readingKey(settings conf.Trace) string {
	settings.Site, settings.Speed, settings.Sample = "", 0, 0
	settings.Skip, settings.Train, settings.Validate, settings.Test = 0, 0, 0, 0
	settings.PartGap, settings.MaxGap, settings.Duration = 0, 0, 0
	return fmt.Sprint(settings)
}

func (s *session) generate(r *run) error {
	generator := cmp.Or(r.generator, &studyfile.Generator{Config: sitegen.Default})
	seed := r.settings.Run.Seed + generator.SeedOffset
	parameters := container.DigestOf(fmt.Sprint(generator.Config))
	dir := filepath.Join(s.scratch, fmt.Sprintf("generated%d-%x", seed, parameters))
	r.traces = []trace.File{{Name: "the generated log", Path: filepath.Join(dir, sitegen.LogFile)}}
	if r.settings.Trace.Site == "" {
		r.generatedSite = filepath.Join(dir, sitegen.SiteDir)
	}
	if _, err := os.Stat(dir); err == nil {
		return nil
	}
	return sitegen.Generate(dir, seed, generator.Config)
}

// snapshots returns copies of the traces. Whoever reads them again then sees the
// same lines, even of a pipe or a log that is growing.
func (s *session) snapshots(ctx context.Context) ([]trace.File, error) {
	files, err := trace.Expand(trace.Files(s.Traces...))
	if err != nil {
		return nil, err
	}
	for i, file := range files {
		files[i].Path = filepath.Join(s.scratch, fmt.Sprintf("trace-%d", i))
		// A read from a silent pipe cannot be interrupted, only left behind.
		done := make(chan error, 1)
		go func() { done <- snapshot(file, files[i].Path) }()
		select {
		case err := <-done:
			if err != nil {
				return nil, err
			}
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return files, nil
}

func snapshot(file trace.File, path string) error {
	if err := accesslog.RefuseLargeHAR(file.Path); err != nil {
		return textfile.Unreadable(file.Name, err)
	}
	to, err := os.Create(path)
	if err != nil {
		return err
	}
	// Reading the lines on the way refuses an endless non-log before it fills the disk.
	err = textfile.EachMember(file.Path, to, func(_ string, text io.Reader) error {
		if err := accesslog.Check(text); !errors.Is(err, textfile.ErrTruncated) {
			return err
		}
		return nil // the members after one that is cut short must be copied too
	})
	if pathErr, ok := errors.AsType[*os.PathError](err); ok && pathErr.Path == path {
		err = fmt.Errorf("cannot keep a copy of %s: %w", file.Name, err)
	} else if errors.Is(err, textfile.ErrTruncated) {
		err = nil
	} else if err != nil {
		err = textfile.Unreadable(file.Name, err)
	}
	return errors.Join(err, to.Close())
}

// unmetNeed returns what a predictor needs that a workload does not have, or "".
func unmetNeed(needs hintsapi.Needs, w *workload.Workload) string {
	switch {
	case needs.Links && w.Site == nil:
		return "the pages' links, from a mirror in trace.Site"
	case needs.Referer && !w.Trace.HasReferers():
		return "a trace with Referers"
	}
	return ""
}

// checkNeeds starts each predictor once, so that one which cannot work is found
// before any replay. A real origin has links in its pages.
func (s *session) checkNeeds(ctx context.Context, runs []*run, realOrigin bool) error {
	for _, r := range runs {
		for _, at := range conf.Places() {
			if !r.settings.Predicts(at) {
				continue
			}
			traits, err := host.Probe(ctx, r.settings, at)
			if err != nil {
				return err
			}
			s.needsLinks = s.needsLinks || traits.Needs.Links || len(runlog.OraclesOf(r.settings)) > 0
			if realOrigin && traits.Needs.Links && r.workload.Site == nil {
				traits.Needs.Links = false
				if r.workload.Training.Len() > 0 {
					s.warnOnce("without trace.Site, training teaches nothing to a predictor that needs links")
				}
			}
			if missing := unmetNeed(traits.Needs, r.workload); missing != "" {
				return fmt.Errorf("predictor %s needs %s", r.settings.PredictorAt(at).Name, missing)
			}
		}
	}
	return nil
}

// warnOfOtherSizes warns if a live run would move other bytes than a simulated one.
func (s *session) warnOfOtherSizes(w *workload.Workload) {
	const tolerance = 0.05
	var logged, mirrored float64
	for url, object := range w.Trace.Objects {
		if size, ok := w.Site.Size(pagelinks.Address{URL: url, Site: w.Trace.Host}); ok {
			logged, mirrored = logged+float64(object.Size), mirrored+float64(size)
		}
	}
	if math.Abs(mirrored-logged) > tolerance*logged {
		s.warnOnce(fmt.Sprintf("the files of trace.Site have %.0f bytes where the trace logs %.0f: a simulation "+
			"goes by the trace for what was requested, and by the files for the rest; a live run serves the files",
			mirrored, logged))
	}
}
