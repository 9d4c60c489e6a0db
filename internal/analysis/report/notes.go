package report

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
)

const (
	// fewClients is where resampling them stops being trustworthy.
	fewClients = 30
	// manyPartOpened is the share of pages past which PartGap decides the result.
	manyPartOpened = 0.2
)

// noteRunnerUp weighs the winner against the next predictor, or outside a
// contest against the next run.
func (r Results) noteRunnerUp(v *verdict, best *metrics.Run) {
	rivals := r.Runs
	if r.Contest != nil {
		rivals = r.Ranking
	}
	next := bestOfEach(rivals, func(run *metrics.Run) bool { return run != best && run.Baseline == best.Baseline && isCompared(run) })
	if len(next) == 0 || !best.PrefetchedAnywhere() {
		return
	}
	lead, pages := metrics.Lead(best, next[0], r.named(best.Baseline))
	if best.Paged() {
		lead = pages
	}
	switch points := oneDecimal(100 * (savingOf(best) - savingOf(next[0]))); {
	case points == "0.0":
		v.notef("It ties with %s.", next[0].Name)
	case lead == nil:
	case lead[0] <= 0:
		v.notef("Its lead of %s points over %s is within the noise.", points, next[0].Name)
	default:
		v.notef("It leads %s by %s points, which is more than noise.", next[0].Name, points)
	}
}

func (r Results) noteBudget(v *verdict) {
	if r.Contest == nil {
		return
	}
	v.notef("The budget was %v.", r.Budget)
	for _, run := range bestOfEach(r.Runs, isCompared) {
		if !slices.ContainsFunc(r.Ranking, func(ranked *metrics.Run) bool { return ranked.Predictor == run.Predictor }) {
			v.notef("No run of %s keeps within it.", run.Predictor)
		}
	}
}

func (r Results) noteLeftOut(v *verdict) {
	if r.Contest == nil {
		return
	}
	names := map[string][]string{}
	for _, out := range r.LeftOut {
		names[out.Needs] = append(names[out.Needs], out.Predictor)
	}
	for _, needs := range slices.Sorted(maps.Keys(names)) {
		v.notef("Left out for want of %s: %s.", needs, strings.Join(names[needs], ", "))
	}
}

// noteBound takes the best run against the baseline, which may be nil.
func (r Results) noteBound(v *verdict, baseline string, best *metrics.Run) {
	bound := r.bound(baseline)
	if bound == nil {
		return
	}
	limit := ""
	if s := bound.Settings.Surrogate; s.Guard && plugin.IsOracle(s.Predictor.Name) {
		limit = fmt.Sprintf(", with Guard keeping it to safe URLs that %s requested before", diag.Count(s.MinClients, "client"))
		if bound.Settings.Trace.Site != "" {
			limit += ", or that the page links to"
		}
	} else if s.Predictor.Options["SeenOnly"] == "true" {
		limit = ", if it keeps to URLs that someone requested before"
	}
	v.notef("An oracle that knows every coming request saves %s%s.", percent.format(new(savingOf(bound))), limit)
	if bound.Settings.Proxy.Count > 0 {
		v.notef("Behind a proxy that is no bound: a surrogate's oracle hints on misses only, and what one user fetches is there for all.")
	} else if best != nil && savingOf(best) > savingOf(bound)+0.0005 {
		v.notef("That is no true bound here: it fetches in the order of the requests, which is not always the best.")
	}
}

func noteCaveats(v *verdict, best *metrics.Run) {
	c, s := best.Settings.Client, best.Settings.Surrogate
	mayPrefetch := best.Settings.Predicts(conf.AtSurrogate) && s.MaxHints > 0 && c.MaxLongHintL > 0 && c.PrefetchShare > 0
	if !best.PrefetchedAnywhere() && mayPrefetch && s.Guard {
		v.notef("Guard hints only URLs that %s requested before, which a short log may not have.", diag.Count(s.MinClients, "client"))
	}
	if best.Prefetched > 0 && best.Settings.Predicts(conf.AtSurrogate) && !s.PagesOnly && s.Guard {
		v.notef("Real browsers ignore hints that come with images and other parts: surrogate.PagesOnly=true shows what they would gain.")
	}
	notePlaces(v, best)
	if best.HitReports > 0 {
		v.notef("The server also gets %s, which are not counted as requests.", diag.Count(best.HitReports, "hit report"))
	}
	if best.StaleHits > 0 {
		v.notef("Of its prefetches, %d had gone stale and saved only their bytes, so they count as no hits.", best.StaleHits)
	}
	if best.Clients < fewClients {
		v.notef("With fewer than %d clients, take every figure as rough.", fewClients)
	}
	if share := best.PartOpenedPages; share != nil && *share > manyPartOpened {
		v.notef("Of the pages, %s are images or the like that came with no page, so the result depends on trace.PartGap.", percent.format(share))
	}
}

func notePlaces(v *verdict, best *metrics.Run) {
	s := best.Settings
	if s.Proxy.Count > 0 {
		v.notef("The baseline has the same proxies, as mere caches. Bytes and requests are those of the link where they grow most.")
	}
	if s.Proxy.Count > 0 && s.Trace.Train > 0 {
		v.notef("The predictors start trained but the proxies start empty, which overstates the saving of one that has long been running: check with trace.Train=0.")
	}
	if s.Proxy.Count > 0 && s.Proxy.ReportHits {
		v.notef("Each hit at a proxy is reported upstream, which is not counted as a request.")
	}
	if s.Predicts(conf.AtClient) && !s.Client.PoolPredictor && best.Prefetched == 0 {
		v.notef("A browser's own predictor learns only of objects that its user has had, which its cache may still hold.")
	}
}
