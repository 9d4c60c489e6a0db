package hintstest

import (
	"cmp"
	"encoding/json"
	"errors"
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
	checker   *checker
	predictor hintsapi.Predictor
	needs     hintsapi.Needs
	clock     plugin.Clock

	// reused, if it is set, holds every exchange, and is wiped after each call.
	reused *hintsapi.Exchange
	// shift is added to every time.
	shift time.Duration
	// closeMayFail is set once it has been given a damaged state.
	closeMayFail bool
}

type discard struct{}

func (discard) Debugf(string, ...any) {}
func (discard) Infof(string, ...any)  {}
func (discard) Warnf(string, ...any)  {}

func (c *checker) start() *instance {
	p := &instance{checker: c}
	c.try("PrefetchInit", func() error {
		p.predictor = c.spec.New()
		if err := p.predictor.PrefetchInit(c.ctx, p.clock.Env(c.options, 1, discard{})); err != nil {
			return err
		}
		c.started, p.needs = append(c.started, p), plugin.NeedsOf(p.predictor)
		if foreseer, ok := p.predictor.(hintsapi.Foreseer); ok {
			foreseer.Foresee(future())
		}
		return nil
	})
	return p
}

func (p *instance) save() (state json.RawMessage, supported bool) {
	p.checker.try("SaveState", func() (err error) {
		state, err = p.predictor.(hintsapi.Saver).SaveState()
		supported = !errors.Is(err, errors.ErrUnsupported)
		if !supported {
			return nil
		}
		return err
	})
	return state, supported
}

func (p *instance) load(state json.RawMessage) error {
	return p.predictor.(hintsapi.Saver).LoadState(state)
}

// replay returns the hints for each step. other, which may be nil, meanwhile
// gets the same steps backwards.
func (p *instance) replay(steps []step, other *instance) [][]hintsapi.Hint {
	c, hints := p.checker, make([][]hintsapi.Hint, len(steps))
	for i := 0; i < len(steps) && c.err == nil; i++ {
		if other != nil {
			other.run(steps[len(steps)-1-i])
		}
		hints[i] = p.run(steps[i])
		if c.err != nil {
			c.err = fmt.Errorf("%w (at exchange %d, of %s)", c.err, i+1, steps[i].URL)
		}
	}
	return hints
}

func (p *instance) run(next step) (hints []hintsapi.Hint) {
	if listener, listens := p.predictor.(hintsapi.WasteListener); next.evicted && listens {
		p.call("PrefetchUnused", next, listener.PrefetchUnused)
	}
	if next.getHints {
		p.call("GetHints", next, func(x *hintsapi.Exchange) { hints = slices.Clone(p.predictor.GetHints(x)) })
	}
	if next.updateStats {
		p.call("UpdateStats", next, p.predictor.UpdateStats)
	}
	for _, hint := range hints {
		_, ok := weburl.Canonical(hint.URL)
		if !ok || math.IsNaN(hint.Score) || math.IsInf(hint.Score, 0) || len(hint.Note) > hintsapi.MaxNote {
			p.checker.failf("hints %+v, where it takes a path or an HTTP URL, a finite score, "+
				"and a note of at most %d bytes", hint, hintsapi.MaxNote)
		}
	}
	return hints
}

// call gives a method a copy of the exchange, and checks that it leaves that unchanged.
func (p *instance) call(name string, next step, method func(*hintsapi.Exchange)) {
	given := next.Exchange
	given.Time = given.Time.Add(p.shift)
	if !p.needs.Links {
		given.Links, given.Click = nil, nil
	}
	if !p.needs.Offers {
		given.Offers = nil
	}
	x := cmp.Or(p.reused, new(hintsapi.Exchange))
	p.checker.try(name, func() error {
		p.clock.Advance(&given)
		*x = deepCopy(given)
		method(x)
		return plugin.Err(p.predictor)
	})
	if !reflect.DeepEqual(x, &given) {
		p.checker.failf("changes the Exchange in %s", name)
	}
	if p.reused != nil {
		*x = hintsapi.Exchange{}
	}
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

// safeCall names the method in an error of f, and turns a panic into an error.
func safeCall(name string, f func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panics in %s: %v", name, cause)
		}
	}()
	if err := f(); err != nil {
		return fmt.Errorf("fails in %s: %w", name, err)
	}
	return nil
}
