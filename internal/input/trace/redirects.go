package trace

import (
	"maps"
	"net/http"
	"slices"
	"time"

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

// takeRedirects removes the redirects from the clients' lists, and returns their indexes by client.
func (r *reader) takeRedirects() map[int][]int32 {
	taken := map[int][]int32{}
	for n := 0; n < len(r.log.Clients) && r.settings.Redirects; n++ {
		client := &r.log.Clients[n]
		client.Requests = slices.DeleteFunc(client.Requests, func(i int32) bool {
			e := &r.log.Requests[i]
			e.Skipped = isRedirect(int(e.Status))
			if e.Skipped {
				taken[n] = append(taken[n], i)
			}
			return e.Skipped
		})
	}
	return taken
}

// attachRedirects gives each navigation the redirects that led to it, and skips the others. A log has no
// Location, but a browser follows at once and keeps the Referer.
func (r *reader) attachRedirects(byClient map[int][]int32) {
	r.redirects = map[int32][]int32{}
	for _, n := range slices.Sorted(maps.Keys(byClient)) {
		pending := byClient[n]
		for _, i := range r.log.Clients[n].Requests {
			if e := &r.log.Requests[i]; !e.Skipped && e.Kind != kinds.Subresource {
				before, _ := slices.BinarySearch(pending, i)
				r.attach(i, pending[:before])
				pending = pending[before:]
			}
		}
		r.attach(-1, pending)
	}
}

// attach gives the request with an index, or none if that is -1, those of the redirects just before it that led there.
func (r *reader) attach(target int32, redirects []int32) {
	var chain []int32
	next := target
	for _, i := range slices.Backward(redirects) {
		e := &r.log.Requests[i]
		if target < 0 || r.log.Requests[target].Kind != kinds.Navigation || len(chain) == maxRedirects ||
			!r.leadsTo(e, &r.log.Requests[next]) {
			r.skip(e, Status, "")
			continue
		}
		chain, next = append(chain, i), i
		r.trace.Redirects++
		r.trace.Files[r.fileOf(e)].Requests--
		r.listAs(e, kinds.Navigation, "", "a redirect on the way to its page")
	}
	if chain != nil {
		slices.Reverse(chain)
		r.redirects[target] = chain
	}
}

func (r *reader) leadsTo(redirect, next *entry) bool {
	// From HTTP to HTTPS, or to another name of the host, a browser cuts the Referer down or drops it.
	sameReferer := redirect.Referer == next.Referer || redirect.URL == next.URL
	isFile := kinds.OfURL(r.objects[redirect.URL].URL) != kinds.Unknown
	return sameReferer && !isFile && next.Start-redirect.Start <= redirectGap
}

// addRedirects stores the redirects that led to a request, which then starts with the first.
func (r *reader) addRedirects(request *Request, chain []int32) {
	redirects, location := make([]Redirect, len(chain)), request.Object.URL
	for n, i := range slices.Backward(chain) {
		e := &r.log.Requests[i]
		redirects[n] = Redirect{URL: r.objects[e.URL].URL, Location: location, Status: int(e.Status), Size: e.Size}
		location, request.Start = redirects[n].URL, e.Start
	}
	r.trace.redirects = append(r.trace.redirects, redirects)
	request.redirects = int32(len(r.trace.redirects))
}
