package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
)

// worthwhile is the saving from which the verdict is in favour.
const worthwhile = 0.05

// verdict says in words what is best, and whether it is worth doing.
type verdict struct {
	Headline string
	// Cases has a sentence for each baseline, if there are several.
	Cases []string
	Notes []string
	// Favourable is true if prefetching is worth doing.
	Favourable bool
}

func (v verdict) String() string {
	return strings.Join(slices.Concat([]string{v.Headline}, v.Cases, v.Notes), " ")
}

func (v *verdict) notef(format string, args ...any) {
	v.Notes = append(v.Notes, fmt.Sprintf(format, args...))
}

func (r Results) verdict() (v verdict) {
	winners := r.winners()
	switch len(winners) {
	case 0:
		v = r.noWinner()
		r.noteBound(&v, r.Runs[0].Name, nil)
	case 1:
		best := winners[0]
		v = r.judge(best)
		r.noteRunnerUp(&v, best)
		r.noteBudget(&v)
		r.noteBound(&v, best.Baseline, best)
		noteCaveats(&v, best)
	default:
		v = r.judgeEach(winners)
		// This one has the most to be said of it.
		notePlaces(&v, slices.MaxFunc(winners, func(a, b *metrics.Run) int {
			return cmp.Or(min(len(a.Hops), 1)-min(len(b.Hops), 1), cmp.Compare(a.Settings.Trace.Train, b.Settings.Trace.Train))
		}))
	}
	if r.noteLeftOut(&v); r.Share != "" {
		v.Headline = r.Share + " " + v.Headline
	}
	if slices.ContainsFunc(r.Runs, func(run *metrics.Run) bool { return len(run.Warnings) > 0 }) {
		v.notef("There are warnings.")
	}
	if r.Runs[0].Generated {
		v.notef("The workload is generated, so this says nothing about any real site.")
	}
	return v
}

// winners returns the best run against each baseline. Runs with different
// baselines are not rivals: a slower link leaves more to save.
func (r Results) winners() []*metrics.Run {
	return slices.CompactFunc(slices.Clone(r.leaders()), func(a, b *metrics.Run) bool { return a.Baseline == b.Baseline })
}

func (r Results) noWinner() verdict {
	cheapest := r.cheapest()
	switch {
	case cheapest != nil:
		v := verdict{Headline: fmt.Sprintf("Prefetching is not worth doing on this budget: no predictor keeps within %v.", r.Budget)}
		v.notef("The cheapest run, %s, %s.", cheapest.Name, r.effectOf(cheapest))
		return v
	case slices.ContainsFunc(r.Runs, isCompared):
		return verdict{Headline: "There is no verdict, because only the oracle was run."}
	case slices.ContainsFunc(r.Runs, func(run *metrics.Run) bool { return run.LatencySaved != nil }):
		return verdict{Headline: "There is no verdict, because the traffic behind a proxy is not known."}
	case slices.ContainsFunc(r.Runs, func(run *metrics.Run) bool { return run.TrafficIncrease != nil }):
		return verdict{Headline: "There is nothing to save: the baseline takes no time."}
	}
	return verdict{Headline: "There is no verdict, because no run could be set against a baseline."}
}

func (r Results) judge(best *metrics.Run) verdict {
	saving, interval := best.Saving()
	var v verdict
	conclusion := "Prefetching is worth doing"
	switch {
	case *saving <= 0 || !best.PrefetchedAnywhere():
		conclusion = "Prefetching is not worth doing"
	case interval == nil || interval[0] <= 0:
		conclusion = "The gain is within the noise"
	case *saving < worthwhile:
		conclusion = "Prefetching is hardly worth doing"
	default:
		v.Favourable = true
	}
	v.Headline = fmt.Sprintf("%s: the best run, %s, %s.", conclusion, best.Name, r.effectOf(best))
	return v
}

func (r Results) judgeEach(winners []*metrics.Run) verdict {
	var v verdict
	favourable := 0
	for _, best := range winners {
		one := r.judge(best)
		if v.Cases = append(v.Cases, conditionsOf(best)+": "+one.Headline); one.Favourable {
			favourable++
		}
	}
	v.Favourable = favourable == len(winners)
	v.Headline = fmt.Sprintf("Prefetching is worth doing under %d of the %d conditions, each of which has its own baseline.", favourable, len(winners))
	return v
}

// conditionsOf says what sets a run's baseline apart from the others.
func conditionsOf(run *metrics.Run) string { return strings.TrimPrefix(run.Baseline, "baseline ") }

func (r Results) effectOf(run *metrics.Run) string {
	if !run.PrefetchedAnywhere() {
		return "prefetched nothing"
	}
	base := r.named(run.Baseline)
	saving, millis, each := savingOf(run), *base.ResponseMean-*run.ResponseMean, "request"
	if run.Paged() {
		millis, each = *base.PageMean-*run.PageMean, "page"
	}
	effect := "saves %s of %s (%.0f ms a %s) for %s more bytes and %s more requests"
	if saving < 0 {
		effect, saving, millis = "adds %s to %s (%.0f ms a %s) with %s more bytes and %s more requests", -saving, -millis
	}
	bytes, requests := run.Cost()
	return fmt.Sprintf(effect, percent.format(&saving), measureOf(run), millis, each, percent.format(bytes), percent.format(requests))
}
