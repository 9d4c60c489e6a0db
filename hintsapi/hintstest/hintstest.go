// Package hintstest checks a predictor against the contract of hintsapi.
package hintstest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
)

// Run fails t unless the predictor, with these options, which may be nil,
//
//   - declares its options and its sweep properly;
//   - survives a made-up workload that has links, Referers, prefetches, reported
//     hits, failures and odd URLs;
//   - hints only paths and HTTP URLs, with finite scores and notes that fit;
//   - neither changes an Exchange nor keeps its pointer;
//   - hints alike each time, beside another instance, and decades earlier;
//   - if it is a Saver, hints alike after it is saved and loaded, and refuses a
//     damaged state.
//
// It returns how many hints it saw. With none, it has checked little.
func Run(t testing.TB, spec hintsapi.Spec, options hintsapi.Options) (hints int) {
	t.Helper()
	hints, err := check(t.Context(), spec, options)
	if err != nil {
		t.Errorf("predictor %s %v", spec.Name, err)
	} else if hints == 0 {
		t.Logf("predictor %s hinted nothing, so little was checked: try other options", spec.Name)
	}
	return hints
}

// checker starts predictors, and ends them all.
type checker struct {
	ctx     context.Context
	spec    hintsapi.Spec
	options hintsapi.Options
	started []*instance
}

func check(ctx context.Context, spec hintsapi.Spec, options hintsapi.Options) (hints int, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	c := &checker{ctx: ctx, spec: spec}
	if c.options, err = resolve(spec, options); err != nil {
		return 0, err
	}
	defer func() {
		for _, s := range c.started {
			err = cmp.Or(err, s.close())
		}
	}()
	first, err := c.start()
	if err != nil {
		return 0, err
	}
	if _, err := plugin.SweepOf(spec, first.predictor); err != nil {
		return 0, fmt.Errorf("has a bad Sweep: %w", err)
	}
	want, err := first.replay(workload(), nil)
	if err != nil {
		return 0, err
	}
	if err := c.checkRepeats(want); err != nil {
		return 0, err
	}
	return len(slices.Concat(want...)), c.checkState(first)
}

func resolve(spec hintsapi.Spec, given hintsapi.Options) (hintsapi.Options, error) {
	if spec.Name == "" || spec.New == nil {
		return nil, errors.New("needs a Name and a New in its Spec")
	}
	options, declared := hintsapi.Options{}, map[string]hintsapi.Declared{"name": nil}
	for _, option := range spec.Options {
		name, _, defaultText := option.Describe()
		if _, taken := declared[strings.ToLower(name)]; taken || name == "" || strings.ContainsAny(name, ".= ") {
			return nil, fmt.Errorf("has an option called %q, which is taken or cannot be set", name)
		}
		if _, err := option.Normalize(defaultText); err != nil {
			return nil, fmt.Errorf("refuses its own default for %s: %w", name, err)
		}
		options[name], declared[strings.ToLower(name)] = defaultText, option
	}
	for name, text := range given {
		option := declared[strings.ToLower(name)]
		if option == nil && !spec.OtherOptions {
			return nil, fmt.Errorf("has no option %s", name)
		}
		name = strings.ToLower(name)
		if option != nil {
			name, _, _ = option.Describe()
			if _, err := option.Normalize(text); err != nil {
				return nil, fmt.Errorf("refuses %s = %q: %w", name, text, err)
			}
		}
		options[name] = text
	}
	return options, nil
}

// sameCalendar is 28 years, after which dates fall on the same weekdays.
const sameCalendar = (28*365 + 7) * 24 * time.Hour

// checkRepeats changes one thing at a time, so that it can name the fault.
func (c *checker) checkRepeats(want [][]hintsapi.Hint) error {
	const unstable = "is not deterministic; does it range over a map, use math/rand in place of Env.Rand, " +
		"or keep state outside what New returns?"
	for _, variant := range []struct {
		message string
		paired  bool
		reused  *hintsapi.Exchange
		shift   time.Duration
	}{
		{message: unstable},
		{message: unstable},
		{message: "shares state with another that New returned", paired: true},
		{message: "keeps the pointer to an Exchange", reused: new(hintsapi.Exchange)},
		{message: "depends on the year; does it read the wall clock?", shift: -sameCalendar},
	} {
		s, err := c.start()
		s.reused, s.shift = variant.reused, variant.shift
		var other *instance
		if err == nil && variant.paired {
			other, err = c.start()
		}
		if err != nil {
			return err
		}
		got, err := s.replay(workload(), other)
		if err != nil {
			return err
		}
		if err := compareHints(want, got, workload()); err != nil {
			return fmt.Errorf("%s %w", variant.message, err)
		}
	}
	return nil
}

// compareHints reports the first difference in URLs or notes. Scores that differ in their last digits do no harm.
func compareHints(want, got [][]hintsapi.Hint, steps []step) error {
	same := func(a, b hintsapi.Hint) bool { return a.URL == b.URL && a.Note == b.Note }
	for i := range want {
		if !slices.EqualFunc(want[i], got[i], same) {
			return fmt.Errorf("(for exchange %d, of %s, it hinted %v and then %v)", i+1, steps[i].URL, want[i], got[i])
		}
	}
	return nil
}
