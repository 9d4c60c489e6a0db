package replay

import (
	"math"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// targets are the pages that client.Speculation may prefetch.
type targets struct {
	workload *workload.Workload
	mirror   *pagelinks.Index
	isSafe   func(url string) bool
}

// newTargets returns nil for a run with no speculation.
func newTargets(w *workload.Workload, settings conf.Settings) *targets {
	if runlog.SpeculationOf(settings) == "" {
		return nil
	}
	isSafe := w.Deployed.Allows
	if isSafe == nil {
		isSafe = guard.SafeBySpelling(settings.Guard)
	}
	return &targets{w, pagelinks.NewIndex(w.Site, settings.Surrogate.OriginHost), isSafe}
}

// choose returns a page that another links to and that is wanted, or "". random is in [0, 1). It looks
// at where people went from that page, then at its links in the mirror, and then at the whole site.
func (t *targets) choose(from string, random float64, wanted func(url string) bool) string {
	fits := func(url string) bool { return weburl.SameHost(url, from) && wanted(url) && t.isSafe(url) }
	logged := func(pages workload.Pages) string {
		return firstFit(pages.Len(), random, func(i int) (string, bool) {
			url := pages.At(i).URL
			return url, fits(url)
		})
	}
	hyperlinks := t.workload.Hyperlinks()
	if url := logged(hyperlinks.From(from)); url != "" {
		return url
	}
	links := t.mirror.Links(pagelinks.Address{URL: from, Site: t.workload.Trace.Host})
	mirrored := firstFit(len(links), random, func(i int) (string, bool) {
		url := links[i].URL
		o, exists := t.workload.Object(url)
		return url, exists && !o.Subresource && kinds.OfURL(url) != kinds.Download && fits(url)
	})
	if mirrored != "" {
		return mirrored
	}
	return logged(hyperlinks.All())
}

// firstFit tries a bounded number of items from a random start, and returns the URL of the first that fits, or "".
// Steps of the golden ratio spread the tries evenly, and reach every item of a short list.
func firstFit(items int, random float64, try func(index int) (url string, fits bool)) string {
	const maxTries = 64
	for range min(3*items, maxTries) {
		if url, fits := try(int(random * float64(items))); fits {
			return url
		}
		_, random = math.Modf(random + math.Phi)
	}
	return ""
}
