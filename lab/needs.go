package lab

import (
	"context"
	"fmt"
	"math"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
)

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
	warned := false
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
				if len(r.workload.Training) > 0 && !warned {
					s.log().Warn("without trace.Site, training teaches nothing to a predictor that needs links")
					warned = true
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
		s.log().Warnf("the files of trace.Site have %.0f bytes where the trace logs %.0f: a simulation goes by "+
			"the trace for what was requested, and by the files for the rest; a live run serves the files",
			mirrored, logged)
	}
}
