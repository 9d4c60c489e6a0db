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
	x := h.accept(&exchange)
	if x == nil || !x.Successful() {
		return nil
	}
	h.inferHit(x, siteHost)
	continuesVisit := h.clicks.addLinks(x, siteHost)
	h.noteResponse(x, continuesVisit)
	hints := h.getHints(x, siteHost)
	h.hits.ResponseStarted(x, hints)
	return hints
}

// hintsAgain is Hints for a page that has turned out to have these links.
// had is true if the page was counted as having links already.
func (h *Host) hintsAgain(page *hintsapi.Exchange, siteHost string, links []hintsapi.Link, had bool) []hinting.Hint {
	x := h.accept(page)
	if x == nil {
		return nil
	}
	h.clicks.addLinks(x, siteHost)
	x.Links = links
	if !had {
		h.health.update(func(c *counters) { c.withLinks++ })
	}
	h.health.update(func(c *counters) { c.asked++ })
	return h.getHints(x, siteHost)
}

func (h *Host) getHints(page *hintsapi.Exchange, siteHost string) []hinting.Hint {
	batch, offSite := h.emitter.Begin(page, h.guard), ""
	h.predictorCopy = *page
	h.call("GetHints", &h.predictorCopy, func() {
		hints := h.predictor.GetHints(&h.predictorCopy)
		batch.Grow(len(hints))
		for _, hint := range hints {
			if batch.Full() {
				break
			}
			url, reason := h.addHint(&batch, hint, page, siteHost)
			if reason == guard.OtherHost && strings.HasPrefix(page.URL, "/") {
				offSite = url
			}
			if reason != "" && reason != guard.Repeated && h.observer.Withheld != nil {
				h.observer.Withheld(reason)
			}
		}
	})
	if hinted := len(batch.Hints) > 0; hinted || offSite != "" {
		h.health.update(func(t *counters) { t.hinted, t.offSite = t.hinted || hinted, cmp.Or(t.offSite, offSite) })
	}
	return batch.Hints
}

// explain is Hints for an operator. It leaves no trace, and also lists what is withheld.
func (h *Host) explain(x hintsapi.Exchange, siteHost string) (decisions []HintDecision, sent []hinting.Hint) {
	h.clicks.addLinks(&x, siteHost)
	batch, page := h.emitter.Begin(&x, h.guard), x
	h.call("GetHints", &x, func() {
		for _, hint := range h.predictor.GetHints(&x) {
			url, reason := h.addHint(&batch, hint, &page, siteHost)
			if math.IsNaN(hint.Score) || math.IsInf(hint.Score, 0) {
				hint.Score = 0 // JSON has neither
			}
			decisions = append(decisions, HintDecision{cmp.Or(url, hint.URL), hint.Score, reason})
		}
	})
	return decisions, batch.Hints
}

// addHint adds a hint to the batch for a page, or says why not. It returns the hint
// spelt as the exchanges for that object are.
func (h *Host) addHint(
	batch *emit.Batch, hint hintsapi.Hint, page *hintsapi.Exchange, siteHost string,
) (string, guard.Reason) {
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
