package lab

import (
	"context"
	"fmt"
	"sync"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/results"
)

// split is the two parts of a trace on which predictors are run.
type split struct {
	// validation is nil if no option is chosen, or if options are chosen on the test part.
	validation, test *part
}

// part is a stretch of a trace, and what runs on it are measured against.
type part struct {
	base *run

	mu sync.Mutex
	// speculationCosts has what client.Speculation costs alone, by the settings of that run.
	speculationCosts map[string]*results.Budget
}

// adopt returns the settings with the part's share of the trace, and its seed.
func (p *part) adopt(settings conf.Settings) conf.Settings {
	settings.Trace, settings.Run = p.base.settings.Trace, p.base.settings.Run
	return settings
}

const tooShort = "the validation part has no page view, so options were chosen on the requests that are scored, " +
	"which flatters them: use a longer trace, or a larger trace.Validate"

// splitForComparison prepares a comparison's baseline. A trace that is too short for a validation part gets none.
func (s *session) splitForComparison(ctx context.Context, base *run) (_ *split, err error) {
	files, own := trace.Files(s.Traces...), &split{test: &part{base: base}}
	validates := base.settings.Trace.Validate > 0
	if _, onceOnly := sharedTraces(s.Traces); validates && onceOnly != nil {
		if files, err = s.snapshots(ctx); err != nil {
			return nil, err
		}
	}
	if err := s.prepare(ctx, []*run{base}, files); err != nil || !validates {
		return own, err
	}
	if own.validation, err = s.validationOf(ctx, base); err != nil || own.validation != nil {
		return own, err
	}
	base.settings.Trace.Validate = 0
	err = s.prepare(ctx, []*run{base}, files)
	base.warnings = []string{tooShort}
	return own, err
}

// validationOf returns the validation part of a prepared baseline's trace, or nil if that has nothing to go by.
func (s *session) validationOf(ctx context.Context, base *run) (*part, error) {
	settings, whole, sample := base.settings.Trace, base.workload, workload.SampleOf(&base.settings)
	key := fmt.Sprint("validation", base.traces, settings, base.settings.Surrogate.OriginHost, sample)
	if s.workloads[key] == nil {
		v, err := whole.Trace.ReadValidation(ctx, base.traces, settings)
		if err != nil || v.Replayed.Len() == 0 || !hasNavigation(v.Replayed) && hasNavigation(whole.Trace.Requests) {
			return nil, err
		}
		w, err := workload.BuildOf(v.Trace, v.Training, v.Replayed, settings).OfClients(sample)
		if err != nil {
			return nil, err
		}
		w.Site, s.workloads[key] = whole.Site, w
	}
	return &part{base: &run{name: base.name, settings: base.settings, workload: s.workloads[key]}}, nil
}

func hasNavigation(requests trace.Requests) bool {
	return requests.Contains(func(r trace.Request) bool { return r.Kind == kinds.Navigation })
}

func (s *session) simulateBaselines(ctx context.Context, of *split) error {
	group, ctx := s.newGroup(ctx)
	for _, p := range []*part{of.test, of.validation} {
		if p != nil {
			group.Go(func() error { return s.simulate(ctx, p.base) })
		}
	}
	return group.Wait()
}
