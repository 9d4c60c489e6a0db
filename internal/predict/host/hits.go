package host

import (
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// inferHit tells the predictor of a hit that x gives away, ahead of x itself.
func (h *Host) inferHit(x *hintsapi.Exchange, siteHost string) {
	if hit, ok := h.ledger.Infer(x, siteHost); ok {
		h.foundHit(hit, siteHost, runlog.ByReferer)
	}
}

// claimHit takes a visitor's word for a hit, if the ledger bears it out.
func (h *Host) claimHit(x hintsapi.Exchange, siteHost string) {
	if hit, ok := h.ledger.Claim(&x); ok {
		h.foundHit(hit, siteHost, runlog.ByScript)
	}
}

func (h *Host) foundHit(hit hintsapi.Exchange, siteHost string, by runlog.Evidence) {
	if h.observer.Hit != nil {
		h.observer.Hit(runlog.Event{Type: runlog.TypeReport, Client: hit.Client, URL: hit.URL, Outcome: runlog.Fetched, FoundBy: by})
	}
	h.learn(&hit, guard.HeaderFacts{}, siteHost)
}

// Report is Update for a peer's report of a hit. It returns false, and does
// nothing, if that hit has just been found in another way.
func (h *Host) Report(x hintsapi.Exchange, siteHost string) (isNews bool) {
	if h.ledger.IsDuplicate(&x) {
		return false
	}
	h.Update(x, siteHost)
	return true
}

// SkipHints is called in place of Hints for a response that gets none.
func (h *Host) SkipHints(exchange hintsapi.Exchange, siteHost string) {
	if x := h.take(&exchange); x != nil && x.Successful() {
		h.inferHit(x, siteHost)
		h.ledger.Answered(x, nil)
	}
}
