package hintstest

import (
	"cmp"
	"fmt"
	"math"
	"reflect"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// instance is one predictor, and the little of a host that it needs.
type instance struct {
	predictor hintsapi.Predictor
	needs     hintsapi.Needs
	clock     plugin.Clock

	// reused, if it is set, holds every exchange, and is wiped after each call.
	reused *hintsapi.Exchange
	// shift is added to every time.
	shift   time.Duration
	mayFail bool
}

type discard struct{}

func (discard) Debugf(string, ...any) {}
func (discard) Infof(string, ...any)  {}
func (discard) Warnf(string, ...any)  {}

func (c *checker) start() (*instance, error) {
	s := &instance{}
	err := safeCall("PrefetchInit", func() error {
		s.predictor = c.spec.New()
		if err := s.predictor.PrefetchInit(c.ctx, s.clock.Env(c.options, 1, discard{})); err != nil {
			return err
		}
		c.started, s.needs = append(c.started, s), plugin.NeedsOf(s.predictor)
		if foreseer, ok := s.predictor.(hintsapi.Foreseer); ok {
			foreseer.Foresee(future())
		}
		return nil
	})
	return s, err
}

func (s *instance) close() error {
	if err := safeCall("Close", func() error { return plugin.Close(s.predictor) }); !s.mayFail {
		return err
	}
	return nil
}

// replay returns the hints for each step. other, which may be nil, meanwhile
// gets the same steps backwards.
func (s *instance) replay(steps []step, other *instance) ([][]hintsapi.Hint, error) {
	hints := make([][]hintsapi.Hint, len(steps))
	for i, next := range steps {
		var err error
		if other != nil {
			_, err = other.run(steps[len(steps)-1-i])
		}
		if err == nil {
			hints[i], err = s.run(next)
		}
		if err != nil {
			return nil, fmt.Errorf("%w (at exchange %d, of %s)", err, i+1, next.URL)
		}
	}
	return hints, nil
}

func (s *instance) run(next step) (hints []hintsapi.Hint, err error) {
	if listener, listens := s.predictor.(hintsapi.WasteListener); next.evicted && listens {
		return nil, s.call("PrefetchUnused", next, listener.PrefetchUnused)
	}
	if next.getHints {
		err = s.call("GetHints", next, func(x *hintsapi.Exchange) { hints = slices.Clone(s.predictor.GetHints(x)) })
	}
	if next.updateStats && err == nil {
		err = s.call("UpdateStats", next, s.predictor.UpdateStats)
	}
	for _, hint := range hints {
		_, ok := weburl.Canonical(hint.URL)
		if !ok || math.IsNaN(hint.Score) || math.IsInf(hint.Score, 0) || len(hint.Note) > hintsapi.MaxNote {
			return nil, fmt.Errorf("hints %+v, where it takes a path or an HTTP URL, a finite score, "+
				"and a note of at most %d bytes", hint, hintsapi.MaxNote)
		}
	}
	return hints, err
}

func (s *instance) call(name string, next step, method func(*hintsapi.Exchange)) error {
	given := next.Exchange
	given.Time = given.Time.Add(s.shift)
	if !s.needs.Links {
		given.Links, given.Click = nil, nil
	}
	if !s.needs.Offers {
		given.Offers = nil
	}
	x := cmp.Or(s.reused, new(hintsapi.Exchange))
	err := safeCall(name, func() error {
		s.clock.Advance(&given)
		*x = deepCopy(given)
		method(x)
		return plugin.Err(s.predictor)
	})
	if err == nil && !reflect.DeepEqual(*x, given) {
		return fmt.Errorf("changes the Exchange in %s", name)
	}
	if s.reused != nil {
		*x = hintsapi.Exchange{}
	}
	return err
}

func deepCopy(x hintsapi.Exchange) hintsapi.Exchange {
	x.RequestHeader, x.ResponseHeader = x.RequestHeader.Clone(), x.ResponseHeader.Clone()
	x.Links, x.Offers = slices.Clone(x.Links), slices.Clone(x.Offers)
	for i := range x.Links {
		x.Links[i].Parts = slices.Clone(x.Links[i].Parts)
	}
	if x.Click != nil {
		x.Click = new(*x.Click)
		x.Click.Parts = slices.Clone(x.Click.Parts)
	}
	return x
}

type panicError string

func (e panicError) Error() string { return string(e) }

// safeCall names the method in an error of f, and turns a panic into a panicError.
func safeCall(name string, f func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = panicError(fmt.Sprintf("panics in %s: %v", name, cause))
		}
	}()
	if err := f(); err != nil {
		return fmt.Errorf("fails in %s: %w", name, err)
	}
	return nil
}
