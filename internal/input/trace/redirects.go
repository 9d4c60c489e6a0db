package trace

import (
	"net/http"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/input/classify"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

const (
	// redirectGap is how soon after a redirect a browser has asked for its target, even over a new connection.
	redirectGap = 3 * time.Second
	// maxRedirects is the limit of browsers.
	maxRedirects = 20
)

func isRedirect(status int) bool {
	switch status {
	case http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther,
		http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
		return true
	}
	return false
}

// redirectChains has the redirects that led to navigations.
type redirectChains struct {
	// numbers has 1 plus the index of each chain among the trace's.
	numbers     map[chainKey]int32
	navigations spill.List[redirectedNavigation]
}

// chainKey is the first redirect of a chain, and the number of the rest or 0.
type chainKey struct {
	first Redirect
	rest  int32
}

// redirectedNavigation has the Order of its entry, the number of its chain, and the start of the first redirect.
type redirectedNavigation struct {
	order, chain int32
	start        time.Duration
}

func (c *redirectChains) inOrder() spill.Cursor[redirectedNavigation] {
	c.navigations.Sort(func(n *redirectedNavigation) uint64 { return uint64(n.order) })
	return c.navigations.Cursor(0, c.navigations.Len())
}

// attachRedirects gives each navigation the redirects that led to it, and skips the others. A log has no
// Location, but a browser follows at once and keeps the Referer.
func (r *reader) attachRedirects() {
	if !r.settings.Redirects {
		return
	}
	r.redirects.numbers = map[chainKey]int32{}
	var pending []*entry
	r.log.Requests.UpdateGroups(classify.ClientOf, func(entries []entry) {
		for i := range entries {
			switch e := &entries[i]; {
			case isRedirect(int(e.Status)):
				pending = append(pending, e)
			case !e.Skipped && e.Kind != kinds.Subresource:
				r.attach(e, pending)
				pending = pending[:0]
			}
		}
		r.attach(nil, pending)
		pending = pending[:0]
	})
}

// attach gives a request, which may be nil, those of the redirects just before it that led there.
func (r *reader) attach(target *entry, redirects []*entry) {
	next, chain, length := target, int32(0), 0
	for _, e := range slices.Backward(redirects) {
		if target == nil || target.Kind != kinds.Navigation || length == maxRedirects || !r.leadsTo(e, next) {
			r.skip(e, Status, "")
			continue
		}
		first := Redirect{r.objects[e.URL].URL, r.objects[next.URL].URL, int(e.Status), e.Size}
		next, chain, length = e, r.chainNumber(chainKey{first, chain}), length+1
		r.trace.Redirects++
		r.trace.Files[r.fileOf(e)].Requests--
		r.listAs(e, kinds.Navigation, "", "a redirect on the way to its page")
	}
	if length > 0 {
		r.redirects.navigations.Append(redirectedNavigation{target.Order, chain, next.Start})
	}
}

func (r *reader) chainNumber(key chainKey) int32 {
	if t := r.trace; r.redirects.numbers[key] == 0 {
		rest := t.RedirectsBefore(Request{redirects: key.rest})
		t.redirects = append(t.redirects, slices.Concat([]Redirect{key.first}, rest))
		r.redirects.numbers[key] = int32(len(t.redirects))
	}
	return r.redirects.numbers[key]
}

func (r *reader) leadsTo(redirect, next *entry) bool {
	// From HTTP to HTTPS, or to another name of the host, a browser cuts the Referer down or drops it.
	sameReferer := redirect.Referer == next.Referer || redirect.URL == next.URL
	isFile := kinds.OfURL(r.objects[redirect.URL].URL) != kinds.Unknown
	return sameReferer && !isFile && next.Start-redirect.Start <= redirectGap
}
