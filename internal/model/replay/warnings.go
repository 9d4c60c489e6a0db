package replay

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
)

// Warnings returns what may make a replay of a whole workload mislead under some settings.
func Warnings(w *workload.Workload, settings conf.Settings) []string {
	warnings := w.Trace.WarningsUnder(settings)
	if w.Summary.ClientShare > 0 {
		warnings = append(warnings, sampleWarnings(settings)...)
	}
	if c := &settings.Client; c.Browser != conf.ChromeBrowser || c.EnablePrefetch == conf.PrefetchNever {
		return warnings
	}
	return append(warnings, chromeWarnings(w, settings)...)
}

// chromeWarnings returns why today's browsers may prefetch less than the settings mean them to.
func chromeWarnings(w *workload.Workload, settings conf.Settings) (warnings []string) {
	warnIfFew := func(what string, acts func(browser.Support) bool) {
		count := 0
		for _, user := range w.Users {
			if acts(SupportOf(&settings.Client, user.Client)) {
				count++
			}
		}
		if 2*count < len(w.Users) {
			warnings = append(warnings, fmt.Sprintf("few clients (%d of %d) have a browser that acts on %s, by their "+
				"User-Agents; client.ByUserAgent=false makes them all today's Chrome", count, len(w.Users), what))
		}
	}
	used := formsInUse(settings)
	if used != (browser.Support{}) {
		warnIfFew("the hints in use", func(s browser.Support) bool {
			return s.Link && used.Link || s.Rules && used.Rules || s.EarlyHints && used.EarlyHints
		})
	}
	if used.Rules && mostURLsHaveHosts(w) {
		warnings = append(warnings, "speculation rules name only paths, so they prefetch none of this trace's URLs "+
			"that have a host: choose one site with trace.Hosts, or use surrogate.Emit=link")
	}
	if share, lifetime, many := pagesRefetched(w, &settings); many && used.Link {
		warnings = append(warnings, fmt.Sprintf("%.0f%% of navigations fetch a page again within the %v that "+
			"origin.PageCacheControl gives it; set that to what the site sends, since Chrome uses a Link prefetch "+
			"only while it is fresh", 100*share, lifetime))
	}
	if runlog.SpeculationOf(settings) != "" {
		warnIfFew("client.Speculation", func(s browser.Support) bool { return s.Rules })
	}
	return warnings
}

// sampleWarnings returns the ways in which the clients that a sample leaves out would have changed its figures.
func sampleWarnings(s conf.Settings) (warnings []string) {
	if s.Proxy.Count > 0 {
		warnings = append(warnings, "the proxies serve only the clients of trace.Sample, so their caches hit less, "+
			"and their upstream links are less loaded, than with all: these savings and costs are not the whole log's")
	}
	if (s.Predicts(conf.AtSurrogate) || s.Predicts(conf.AtProxy)) && !s.Client.ReportHits {
		warnings = append(warnings, "without client.ReportHits, a sample may overstate a saving by more than its "+
			"interval: a predictor can unlearn the hints whose use it does not see, and does so more slowly with "+
			"fewer clients; check the winner with trace.Sample=1")
	}
	return warnings
}

func mostURLsHaveHosts(w *workload.Workload) bool {
	paths := 0
	for url := range w.Trace.Objects {
		if strings.HasPrefix(url, "/") {
			paths++
		}
	}
	return 2*paths < len(w.Trace.Objects)
}

// pagesRefetched returns the share of navigations that ask for a page again within the lifetime that
// the settings give it, and whether that is too many to be reloads.
func pagesRefetched(w *workload.Workload, s *conf.Settings) (share float64, lifetime time.Duration, many bool) {
	const explainedByReloads = 0.1
	lifetime = freshness.PolicyOf(http.Header{"Cache-Control": {s.Origin.PageCacheControl}}, w.Start).Lifetime
	share = w.RepeatedWithin(lifetime)
	return share, lifetime, share > explainedByReloads && s.Client.Freshness == conf.FreshByHTTP
}

// formsInUse returns the forms in which hints reach the browsers. It has none if a proxy acts on them.
func formsInUse(s conf.Settings) browser.Support {
	if s.Proxy.Count > 0 && s.Proxy.Prefetch {
		return browser.Support{}
	}
	emits := func(form string) bool { return slices.Contains(s.Surrogate.Emit, form) }
	predicts := s.Predicts(conf.AtSurrogate)
	return browser.Support{
		Link:       predicts && emits(conf.EmitLink) || s.Predicts(conf.AtProxy) || s.Predicts(conf.AtClient),
		Rules:      predicts && (emits(conf.EmitRules) || emits(conf.EmitFallbackRules) || emits(conf.EmitPrerender)),
		EarlyHints: emits(conf.EmitEarlyHints),
	}
}
