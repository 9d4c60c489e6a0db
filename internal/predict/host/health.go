package host

import (
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
	"sync"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
)

const (
	// faultsShown keeps a predictor that always fails from flooding the terminal.
	faultsShown = 3
	// starvedAfter is when a server says that it has found no link, or no Referer.
	starvedAfter = 20
)

// health is how a predictor has fared. Any goroutine may use it, and browsers share one.
type health struct {
	onStop func(error)

	mu sync.Mutex
	tally
}

type tally struct {
	// faults are the calls that panicked, overran or were dropped.
	faults     int
	firstFault string
	// asked counts the responses that were to get hints, and lost those that a fault left without.
	asked, lost      int
	pages, withLinks int
	// nextPages are those that were not a visit's first.
	nextPages, clicks     int
	accesses, withReferer int
	offered, hinted       bool
	// offSite is a hint that was dropped, and was for another host.
	offSite string
	stop    error
}

func (h *health) update(f func(*tally)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	f(&h.tally)
}

func (h *health) read() (t tally) {
	h.update(func(now *tally) { t = *now })
	return t
}

func (h *health) stopped() error { return h.read().stop }

// Health says what results must say of the predictor. Any goroutine may call it.
func (h *Host) Health() Health {
	t := h.health.read()
	report := Health{Faults: t.faults, FirstFault: t.firstFault}
	switch {
	case t.stop != nil:
		report.Stopped, report.Failure = true, t.stop.Error()
	case t.lost > t.asked/2:
		report.Failure = h.says("gave no answer for %d of %s; it first %s", t.lost, diag.Count(t.asked, "response"), t.firstFault)
	case t.pages > 0 && t.withLinks == 0:
		report.Failure = h.lacksLinks(t.pages)
	case t.accesses > 0 && t.withReferer == 0:
		report.Failure = h.lacksReferer(t.accesses)
	default:
		report.Warning = h.doubt(t)
	}
	return report
}

func (h *Host) doubt(t tally) string {
	const fewClicks = 10 // one in so many
	switch {
	case t.withLinks < t.pages/2:
		return h.says("needs links, and had them for only %d of %s", t.withLinks, diag.Count(t.pages, "page view"))
	case t.clicks < t.nextPages/fewClicks:
		return h.says("found a link for only %d of %s from page to page: the links may be spelt otherwise than the log's URLs; %s",
			t.clicks, diag.Count(t.nextPages, "move"), hostAdvice)
	case h.needs.Offers && h.at == conf.AtClient && t.asked > 0 && !t.offered:
		return h.says("chooses among a server's hints, and none came")
	case !t.hinted && t.offSite != "":
		return h.says("had all its hints dropped, among them %s, which is not on the site: hint paths", diag.Excerpt(t.offSite))
	}
	return ""
}

const hostAdvice = "if pages link to their own site by a name that the log does not have, give it as surrogate.OriginHost"

func (h *Host) says(format string, args ...any) string {
	return fmt.Sprintf("predictor %s at the %s ", h.name, h.at) + fmt.Sprintf(format, args...)
}

func (h *Host) lacksLinks(pages int) string {
	advice := "set trace.Site to a mirror that has these pages; " + hostAdvice
	if h.at == conf.AtSurrogate && h.health.onStop == nil {
		advice += ". Without a mirror, a page's links are known once it has passed with no cookie, or as Cache-Control: public"
	}
	return h.says("needs links, and had none for any of %s: %s", diag.Count(pages, "page view"), advice)
}

func (h *Host) lacksReferer(requests int) string {
	return h.says("needs the Referer, and none of %s had one", diag.Count(requests, "request"))
}

// noteResponse counts a response that is about to get hints.
func (h *Host) noteResponse(x *hintsapi.Exchange, goesOn bool) {
	isPage, starved := h.needs.Links && x.Kind != hintsapi.Prefetch && pagelinks.MayHaveLinks(x), false
	h.health.update(func(t *tally) {
		if t.asked++; isPage {
			t.pages++
		}
		if len(x.Links) > 0 && x.Kind != hintsapi.Prefetch {
			t.withLinks++
		}
		if isPage && goesOn {
			if t.nextPages++; x.Click != nil {
				t.clicks++
			}
		}
		t.offered = t.offered || len(x.Offers) > 0
		starved = isPage && t.pages == starvedAfter && t.withLinks == 0
	})
	if starved && h.health.onStop == nil {
		h.log.Warn(h.lacksLinks(starvedAfter))
	}
}

func (h *Host) noteAccess(x *hintsapi.Exchange) {
	if !h.needs.Referer || !x.IsAccess() {
		return
	}
	starved := false
	h.health.update(func(t *tally) {
		if t.accesses++; x.Referer != "" {
			t.withReferer++
		}
		starved = t.accesses == starvedAfter && t.withReferer == 0
	})
	if starved && h.health.onStop == nil {
		h.log.Warn(h.lacksReferer(starvedAfter))
	}
}

// stop notes that the predictor has failed for good, unless cause is nil.
func (h *Host) stop(cause error) {
	if cause == nil {
		return
	}
	err, first := fmt.Errorf("%s: %w", h.says("failed"), cause), false
	h.health.update(func(t *tally) {
		if first = t.stop == nil; first {
			t.stop = err
		}
	})
	if first && h.health.onStop != nil {
		h.health.onStop(err)
	} else if first {
		h.log.Warnf("going on without hints: %v", err)
	}
}

// survive makes a call into the predictor, and reports whether it returned.
func (h *Host) survive(where string, f func()) (returned bool) {
	defer func() {
		if cause := recover(); cause != nil && h.fault(fmt.Sprintf("panicked in %s: %v", where, cause)) {
			for line := range strings.Lines(string(debug.Stack())) {
				h.log.Debug(strings.TrimSpace(line))
			}
		}
	}()
	f()
	return true
}

// fault counts a failure, and reports whether it was shown.
func (h *Host) fault(what string) bool {
	var count int
	h.health.update(func(t *tally) {
		if t.faults++; t.faults == 1 {
			t.firstFault = what
		}
		count = t.faults
	})
	if count <= faultsShown {
		h.log.Warnf("predictor %s %s", h.name, what)
	}
	if count == faultsShown {
		h.log.Warnf("further faults of predictor %s are counted, not shown", h.name)
	}
	return count <= faultsShown
}

// Health is how a predictor has fared.
type Health struct {
	// Faults counts its calls that panicked, overran or were dropped.
	Faults     int    `json:"faults"`
	FirstFault string `json:"first_fault,omitempty"`
	// Failure says why a run that ended now would have no figures. It is final if Stopped is set.
	Failure string `json:"failure,omitempty"`
	Stopped bool   `json:"stopped,omitempty"`
	// Warning says why its figures may be too low.
	Warning string `json:"doubt,omitempty"`
}

// Err returns the Failure, or nil.
func (h Health) Err() error {
	if h.Failure == "" {
		return nil
	}
	return errors.New(h.Failure)
}

// Warnings says what results must say of the predictor, which may be nothing.
func (h Health) Warnings(at conf.Place) (warnings []string) {
	if h.Faults > 0 {
		warnings = append(warnings, fmt.Sprintf(
			"%s to the predictor failed at the %s, which cost it hints; it first %s", diag.Count(h.Faults, "call"), at, h.FirstFault))
	}
	if h.Warning != "" {
		warnings = append(warnings, h.Warning)
	}
	return warnings
}
