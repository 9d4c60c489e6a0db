package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/host"
	"github.com/prefetchlab/prefetchlab/internal/metrics"
)

const (
	// worthwhile is the saving from which the verdict is in favour.
	worthwhile = 0.05
	// fewClients is where resampling them stops being trustworthy.
	fewClients = 30
	// manyPartOpened is the share of pages past which PartGap decides the result.
	manyPartOpened = 0.2
)

// verdict says in words what is best, and whether it is worth doing.
type verdict struct {
	Headline string
	Notes    []string
	// Favourable is true if prefetching is worth doing.
	Favourable bool
}

func (v verdict) String() string { return strings.Join(append([]string{v.Headline}, v.Notes...), " ") }

func (v *verdict) notef(format string, args ...any) {
	v.Notes = append(v.Notes, fmt.Sprintf(format, args...))
}

func (r Results) verdict() verdict {
	leaders := r.leaders()
	if len(leaders) == 0 {
		return r.noWinner()
	}
	best := leaders[0]
	v := r.judge(best)
	if best.Prefetched > 0 {
		r.noteRunnerUp(&v, best)
	}
	if r.Contest != nil {
		v.notef("The budget was %v.", r.Budget)
		r.noteOverBudget(&v)
	}
	r.noteBound(&v, best.Baseline)
	if best.Clients < fewClients {
		v.notef("With fewer than %d clients, take every figure as rough.", fewClients)
	}
	if share := best.PartOpenedPages; share != nil && *share > manyPartOpened {
		v.notef("Of the pages, %s are images or the like that came with no page, so the result depends on trace.PartGap.", percent.format(share))
	}
	if len(best.Warnings) > 0 {
		v.notef("That run has warnings.")
	}
	return v
}

func (r Results) noWinner() verdict {
	v := verdict{Headline: "There is no verdict: no predictor's run could be set against a baseline."}
	if r.Contest != nil && slices.ContainsFunc(r.Runs, isCompared) {
		v.Headline = fmt.Sprintf("Prefetching is not worth doing on this budget: no predictor keeps within %v.", r.Budget)
	}
	r.noteBound(&v, r.Runs[0].Name)
	return v
}

func (r Results) judge(best *metrics.Run) verdict {
	if best.Prefetched == 0 {
		v := verdict{Headline: "Prefetching is not worth doing here: the best run, " + best.Name + ", prefetched nothing."}
		if s := best.Settings.Surrogate; s.Guard && best.Predictor != conf.NoPredictor {
			v.notef("Guard hints only URLs that %d clients have requested, which a short log may not have.", s.MinClients)
		}
		return v
	}
	saving, interval := best.Saving()
	var v verdict
	conclusion := "Prefetching is worth doing"
	switch {
	case *saving <= 0:
		conclusion = "Prefetching is not worth doing"
	case interval == nil || interval[0] <= 0:
		conclusion = "The gain is within the noise"
	case *saving < worthwhile:
		conclusion = "Prefetching is hardly worth doing"
	default:
		v.Favourable = true
	}
	v.Headline = fmt.Sprintf("%s: the best run, %s, saves %s of %s (%s) for %s more bytes and %s more requests.",
		conclusion, best.Name, percent.format(saving), measureOf(best), r.absoluteSaving(best),
		percent.format(best.TrafficIncrease), percent.format(best.RequestIncrease))
	return v
}

func (r Results) absoluteSaving(run *metrics.Run) string {
	base := r.named(run.Baseline)
	if run.Paged() {
		return fmt.Sprintf("%.0f ms a page", *base.PageMean-*run.PageMean)
	}
	return fmt.Sprintf("%.0f ms a request", *base.ResponseMean-*run.ResponseMean)
}

// noteRunnerUp weighs the winner against the next predictor, or outside a
// contest against the next run.
func (r Results) noteRunnerUp(v *verdict, best *metrics.Run) {
	rivals := r.Runs
	if r.Contest != nil {
		rivals = r.Ranking
	}
	next := bestOfEach(rivals, func(run *metrics.Run) bool { return run != best && run.Baseline == best.Baseline && isCompared(run) })
	if len(next) == 0 {
		return
	}
	lead, pages := metrics.Lead(best, next[0], r.named(best.Baseline))
	if best.Paged() {
		lead = pages
	}
	switch points := oneDecimal(100 * (savingOf(best) - savingOf(next[0]))); {
	case lead == nil:
	case lead[0] <= 0:
		v.notef("Its lead of %s points over %s is within the noise.", points, next[0].Name)
	default:
		v.notef("It leads %s by %s points, which is more than noise.", next[0].Name, points)
	}
}

func (r Results) noteOverBudget(v *verdict) {
	for _, run := range bestOfEach(r.Runs, isCompared) {
		if !slices.ContainsFunc(r.Ranking, func(ranked *metrics.Run) bool { return ranked.Predictor == run.Predictor }) {
			v.notef("No run of %s keeps within it.", run.Predictor)
		}
	}
}

func (r Results) noteBound(v *verdict, baseline string) {
	if bound := r.bound(baseline); bound != nil {
		v.notef("An oracle that knows every coming request saves %s.", percent.format(new(savingOf(bound))))
	}
}

func isOracle(run *metrics.Run) bool { return host.Foresees(run.Predictor) }
