package host

import (
	"cmp"
	"math"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/predict/emit"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// HintDecision is what became of one of a predictor's hints.
type HintDecision struct {
	URL   string  `json:"url"`
	Score float64 `json:"score"`
	// Withheld is empty for a hint that is sent.
	Withheld guard.Reason `json:"withheld,omitempty"`
}

// Hints returns the hints for a response, best first.
func (h *Host) Hints(exchange hintsapi.Exchange, siteHost string) []hinting.Hint {
	x := h.take(&exchange)
	if x == nil || !x.Successful() {
		return nil
	}
	h.inferHit(x, siteHost)
	goesOn := h.reader.complete(x, siteHost)
	h.noteResponse(x, goesOn)
	hints := h.ask(x, siteHost)
	h.ledger.Answered(x, hints)
	return hints
}

// hintsAgain is Hints for a page that has turned out to have these links.
func (h *Host) hintsAgain(exchange hintsapi.Exchange, siteHost string, links []hintsapi.Link, hadLinks bool) []hinting.Hint {
	x := h.take(&exchange)
	if x == nil {
		return nil
	}
	h.reader.complete(x, siteHost)
	if x.Links = links; !hadLinks {
		h.health.update(func(c *tally) { c.withLinks++ })
	}
	h.health.update(func(c *tally) { c.asked++ })
	return h.ask(x, siteHost)
}

func (h *Host) ask(page *hintsapi.Exchange, siteHost string) []hinting.Hint {
	batch, offSite := h.emitter.Begin(page, h.guard), ""
	h.shown = *page
	h.call("GetHints", &h.shown, func() {
		hints := h.predictor.GetHints(&h.shown)
		batch.Expect(len(hints))
		for _, hint := range hints {
			if batch.Full() {
				break
			}
			url, reason := h.offer(&batch, hint, page, siteHost)
			if reason == guard.OtherHost && strings.HasPrefix(page.URL, "/") {
				offSite = url
			}
			if reason != "" && reason != guard.Repeated && h.observer.Withheld != nil {
				h.observer.Withheld(reason)
			}
		}
	})
	if hinted := len(batch.Hints) > 0; hinted || offSite != "" {
		h.health.update(func(t *tally) { t.hinted, t.offSite = t.hinted || hinted, cmp.Or(t.offSite, offSite) })
	}
	return batch.Hints
}

// explain is Hints for an operator. It leaves no trace, and also lists what is withheld.
func (h *Host) explain(x hintsapi.Exchange, siteHost string) (verdicts []HintDecision, sent []hinting.Hint) {
	h.reader.complete(&x, siteHost)
	batch, page := h.emitter.Begin(&x, h.guard), x
	h.call("GetHints", &x, func() {
		for _, hint := range h.predictor.GetHints(&x) {
			url, reason := h.offer(&batch, hint, &page, siteHost)
			if math.IsNaN(hint.Score) || math.IsInf(hint.Score, 0) {
				hint.Score = 0 // JSON has neither
			}
			verdicts = append(verdicts, HintDecision{cmp.Or(url, hint.URL), hint.Score, reason})
		}
	})
	return verdicts, batch.Hints
}

// offer adds a hint to the batch for a page, or says why not. It returns the hint
// spelt as the exchanges for that object are.
func (h *Host) offer(batch *emit.Batch, hint hintsapi.Hint, page *hintsapi.Exchange, siteHost string) (string, guard.Reason) {
	url, ok := weburl.Resolve(page.URL, siteHost, weburl.Reference(hint.URL))
	switch {
	case !ok:
		return "", guard.BadURL
	case url == page.URL || batch.Has(url):
		return url, guard.Repeated
	case !h.reaches(url, page.URL):
		return url, guard.OtherHost
	}
	facts, reason := h.guard.Check(url, page.URL, page.Links)
	switch {
	case reason != "":
		return url, reason
	case batch.Full():
		return url, guard.TooMany
	}
	return url, batch.Add(url, hint.Note, facts)
}

// reaches keeps a browser that replays one site's log on that site. Nothing is
// known of what another would cost.
func (h *Host) reaches(url, page string) bool {
	pageHost, _ := weburl.Split(page)
	return h.at != conf.AtClient || pageHost != "" || weburl.SameHost(url, page)
}
