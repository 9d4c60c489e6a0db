package host

import (
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

const (
	maxHistories = 100_000
	// historyLength is how far the back button is followed.
	historyLength = 8
)

// clickFinder gives each exchange its page's links, and finds the link that was clicked to reach it. A
// nil one does nothing.
type clickFinder struct {
	index            *pagelinks.Index
	withSubresources bool
	histories        *simplelru.LRU[string, *history]
	hosts            weburl.SiteHosts
}

// history is the last pages of a client's visit, oldest first.
type history struct {
	pages []string
	// referers has the Referer with which each page was last requested.
	referers []string
	last     time.Time
	// sendsReferer is true once the client has sent a Referer. A request without one is then no click.
	sendsReferer bool
}

func newClickFinder(index *pagelinks.Index, withSubresources bool) *clickFinder {
	histories, _ := simplelru.NewLRU[string, *history](maxHistories, nil) // fails only for a size below 1
	return &clickFinder{index, withSubresources, histories, weburl.NewSiteHosts()}
}

// addLinks sets x.Links and x.Click. It reports whether x continues a visit, and so is likely to be a click.
// sentURL is x.URL with any ignored parameters, which the link may have too.
func (f *clickFinder) addLinks(x *hintsapi.Exchange, sentURL, siteHost string) (continuesVisit bool) {
	if f == nil || x.Part || isTrafficOnly(x) || !x.Successful() {
		return false
	}
	if page := (pagelinks.Address{URL: x.URL, Site: siteHost}); f.withSubresources {
		x.Links = f.index.LinksWithSubresources(page)
	} else {
		x.Links = f.index.Links(page)
	}
	h := f.historyOf(x)
	for _, from := range slices.Backward(f.possibleSources(h, x, siteHost)) {
		source := pagelinks.Address{URL: from, Site: siteHost}
		link, ok := f.index.LinkTo(sentURL, source, x.Client)
		if !ok && sentURL != x.URL {
			link, ok = f.index.LinkTo(x.URL, source, x.Client)
		}
		if ok {
			x.Click = &hintsapi.Click{Page: from, Link: link}
			break
		}
	}
	return len(h.pages) > 0
}

// record adds the page of an access to its client's history.
func (f *clickFinder) record(x *hintsapi.Exchange) {
	if f == nil || x.Part || !x.IsAccess() {
		return
	}
	h := f.historyOf(x)
	if host, path := refererOf(x); host != "" {
		f.hosts.Record(host, slices.Contains(h.pages, path))
	}
	if x.Click != nil {
		h.moveTo(x.Click.Page)
	}
	h.moveTo(x.URL)
	h.referers[len(h.referers)-1] = x.Referer
	h.last, h.sendsReferer = x.Time, h.sendsReferer || x.Referer != ""
	f.histories.Add(x.Client, h)
}

func (f *clickFinder) historyOf(x *hintsapi.Exchange) *history {
	if h, ok := f.histories.Peek(x.Client); ok && x.Time.Sub(h.last) <= hintsapi.VisitGap {
		return h
	}
	return &history{}
}

func (h *history) moveTo(url string) {
	referer := ""
	if i := slices.Index(h.pages, url); i >= 0 {
		referer = h.referers[i]
		h.drop(i)
	} else if len(h.pages) == historyLength {
		h.drop(0)
	}
	h.pages, h.referers = append(h.pages, url), append(h.referers, referer)
}

func (h *history) drop(i int) {
	h.pages, h.referers = slices.Delete(h.pages, i, i+1), slices.Delete(h.referers, i, i+1)
}

// possibleSources returns the pages from which x may have been clicked, the likeliest last.
func (f *clickFinder) possibleSources(h *history, x *hintsapi.Exchange, siteHost string) []string {
	before, byUser := slices.Index(h.pages, x.URL), x.Kind != hintsapi.Prefetch
	switch {
	case byUser && x.Referer != "" && before >= 0 && h.referers[before] == x.Referer:
		return nil // a reload or the back button, which both send the Referer again
	case x.Referer != "":
		return f.refererPage(h, x, siteHost)
	case byUser && h.sendsReferer:
		return nil
	case byUser && before >= 0:
		return h.pages[len(h.pages)-1:] // or else it was the back button
	}
	return h.pages
}

// refererPage returns the page that the Referer names, if it is on the site. In a replay
// the Referer has a host that the log does not name.
func (f *clickFinder) refererPage(h *history, x *hintsapi.Exchange, siteHost string) []string {
	host, path := refererOf(x)
	if ownHost, _ := weburl.Split(x.URL); ownHost != "" {
		return []string{weburl.Join(host, path)}
	}
	if path != "" && (host == siteHost || f.hosts.IsOwn(host, slices.Contains(h.pages, path))) {
		return []string{path}
	}
	return nil
}

func refererOf(x *hintsapi.Exchange) (host, path string) {
	referer, _ := weburl.Canonical(x.Referer)
	return weburl.Split(referer)
}
