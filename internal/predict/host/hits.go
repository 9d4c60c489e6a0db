package host

import (
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// inferHit tells the predictor of a hit that the Referer of x reveals, ahead of x itself.
func (h *Host) inferHit(x *hintsapi.Exchange, siteHost string) {
	if hit, ok := h.hits.Infer(x, siteHost); ok {
		h.foundHit(hit, siteHost, runlog.ByReferer)
	}
}

// claimHit accepts a script's report of a hit, if the tracker saw that prefetch.
func (h *Host) claimHit(x hintsapi.Exchange, siteHost string) {
	if hit, ok := h.hits.Claim(&x); ok {
		h.foundHit(hit, siteHost, runlog.ByScript)
	}
}

func (h *Host) foundHit(hit hintsapi.Exchange, siteHost string, by runlog.Evidence) {
	if h.observer.Hit != nil {
		h.observer.Hit(runlog.Event{
			Type: runlog.TypeReport, Client: hit.Client, URL: hit.URL, Outcome: runlog.Fetched, FoundBy: by,
		})
	}
	h.learn(&hit, guard.HeaderFacts{}, siteHost)
}

// Report is Update for a peer's report of a hit. It returns false, and does
// nothing, if that hit has just been found in another way.
func (h *Host) Report(x hintsapi.Exchange, siteHost string) (isNew bool) {
	if h.hits.IsDuplicate(&x) {
		return false
	}
	h.Update(x, siteHost)
	return true
}

// SkipHints is called in place of Hints for a response that gets none.
func (h *Host) SkipHints(exchange hintsapi.Exchange, siteHost string) {
	if x := h.accept(&exchange); x != nil && x.Successful() {
		h.inferHit(x, siteHost)
		h.hits.ResponseStarted(x, nil)
	}
}
