package hintstest

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// faulty hints the page before, except where a test gives it a fault.
type faulty struct {
	env    hintsapi.Env
	Before string
	kept   *hintsapi.Exchange
	seen   map[string]bool
	hint   func(f *faulty, x *hintsapi.Exchange) string
}

func (f *faulty) PrefetchInit(_ context.Context, env hintsapi.Env) error {
	f.env, f.Before, f.kept, f.seen = env, "/", &hintsapi.Exchange{}, map[string]bool{}
	return nil
}

func (f *faulty) GetHints(x *hintsapi.Exchange) []hintsapi.Hint {
	return []hintsapi.Hint{{URL: f.hint(f, x)}}
}

func (f *faulty) UpdateStats(x *hintsapi.Exchange) {
	f.kept, f.seen[x.URL] = x, true
	if x.IsAccess() {
		f.Before = x.URL
	}
}

func (*faulty) Needs() hintsapi.Needs { return hintsapi.Needs{Links: true} }

func before(f *faulty, _ *hintsapi.Exchange) string { return f.Before }

func specOf(p func() hintsapi.Predictor) hintsapi.Spec { return hintsapi.Spec{Name: "faulty", New: p} }

func TestEachViolationIsNamed(t *testing.T) {
	var owner *faulty
	for want, hint := range map[string]func(f *faulty, x *hintsapi.Exchange) string{
		"panics in GetHints":    func(_ *faulty, x *hintsapi.Exchange) string { return x.Click.URL },
		"a path or an HTTP URL": func(*faulty, *hintsapi.Exchange) string { return "next.html" },
		"changes the Exchange":  func(_ *faulty, x *hintsapi.Exchange) string { slices.Reverse(x.Links); return "/" },
		"keeps the pointer":     func(f *faulty, _ *hintsapi.Exchange) string { return "/" + f.kept.URL },
		"read the wall clock": func(_ *faulty, x *hintsapi.Exchange) string {
			return fmt.Sprint("/", x.Time.Year() > 2000)
		},
		"is not deterministic": func(f *faulty, _ *hintsapi.Exchange) string {
			for url := range f.seen {
				return url
			}
			return "/"
		},
		"shares state": func(f *faulty, x *hintsapi.Exchange) string {
			own := owner == f || !f.seen["asked"]
			owner, f.seen["asked"] = f, true
			return fmt.Sprint("/", own, x.URL)
		},
	} {
		_, err := check(t.Context(), specOf(func() hintsapi.Predictor { return &faulty{hint: hint} }), nil)
		assert.ErrorContains(t, err, want)
	}
	seeded := func(f *faulty, _ *hintsapi.Exchange) string { return fmt.Sprint("/", f.env.Rand.IntN(9)) }
	assert.Positive(t, Run(t, specOf(func() hintsapi.Predictor { return &faulty{hint: seeded} }), nil))
}

type saving struct {
	faulty
	save func(*faulty) ([]byte, error)
	load func(*faulty, []byte) error
}

func (s *saving) SaveState() (json.RawMessage, error)   { return s.save(&s.faulty) }
func (s *saving) LoadState(state json.RawMessage) error { return s.load(&s.faulty, state) }

func TestEachFaultOfASaverIsNamed(t *testing.T) {
	save := func(f *faulty) ([]byte, error) { return json.Marshal(f) }
	load := func(f *faulty, state []byte) error { return json.Unmarshal(state, f) }
	for want, s := range map[string]saving{
		"":                    {save: save, load: load},
		"is not JSON":         {save: func(*faulty) ([]byte, error) { return []byte("gob"), nil }, load: load},
		"saves another state": {save: save, load: func(*faulty, []byte) error { return nil }},
		"hints otherwise":     {save: func(*faulty) ([]byte, error) { return []byte("{}"), nil }, load: load},
		"loads a damaged state": {save: save, load: func(f *faulty, state []byte) error {
			_ = load(f, state)
			return nil
		}},
	} {
		s.hint = before
		if _, err := check(t.Context(), specOf(func() hintsapi.Predictor { return new(s) }), nil); want == "" {
			assert.NoError(t, err)
		} else {
			assert.ErrorContains(t, err, want)
		}
	}
}

type sweeping struct{ faulty }

func (*sweeping) Sweep() hintsapi.Sweep { return hintsapi.Sweep{Option: "Top", Cautious: 1, Eager: 50} }

type budgeted struct{ faulty }

func (*budgeted) Sweep() hintsapi.Sweep {
	return hintsapi.Sweep{Option: "Bytes", Requests: "Requests", Cautious: 0.5, Eager: 2}
}

func TestBudgetsMustBeShares(t *testing.T) {
	bytes := hintsapi.Option[float64]{Name: "Bytes"}
	for _, options := range [][]hintsapi.Declared{{bytes}, {bytes, hintsapi.Option[int]{Name: "Requests"}}} {
		spec := specOf(func() hintsapi.Predictor { return &budgeted{} })
		spec.Options = options
		_, err := check(t.Context(), spec, nil)
		assert.ErrorContains(t, err, "must take its budgets in two float64 options")
	}
}

func TestEachFaultOfASpecIsNamed(t *testing.T) {
	top := hintsapi.Option[int]{Name: "Top", Default: 1, Check: hintsapi.Between(1, 10)}
	for want, options := range map[string][]hintsapi.Declared{
		"must sweep one of its options": nil, "sweeps Top to 50": {top}, `option called "Top"`: {top, top},
		"refuses its own default": {hintsapi.Option[int]{Name: "Top", Check: top.Check}},
	} {
		spec := specOf(func() hintsapi.Predictor { return &sweeping{} })
		spec.Options = options
		_, err := check(t.Context(), spec, nil)
		assert.ErrorContains(t, err, want)
	}
}
