package trace

import (
	"cmp"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// copyGap is how far apart two servers may stamp one request.
const copyGap = time.Second

// skipSecondCopies skips the second line of each request that two servers both logged, as nginx and the Apache behind
// it do under Plesk. A browser also repeats a request now and then, so it takes many such pairs.
func (r *reader) skipSecondCopies() {
	var files, others copyCounts
	type copyOf struct {
		index, client int32
		isPaired      bool
	}
	isFile, latest := make([]bool, len(r.objects)), slices.Repeat([]copyOf{{client: -1}}, len(r.objects))
	for i, o := range r.objects {
		isFile[i] = weburl.IsSubresource(o.URL, o.ContentType)
	}
	identicalPages := 0
	for _, client := range r.log.Clients {
		for _, i := range client.Requests {
			e, counts := &r.log.Requests[i], &others
			if isFile[e.URL] {
				counts = &files
			}
			counts.requests++
			first := latest[e.URL]
			latest[e.URL] = copyOf{i, e.Client, false}
			if first.client != e.Client || !isCopy(&r.log.Requests[first.index], e) {
				continue
			}
			if r.log.Requests[first.index].Start == e.Start {
				r.repeats++
			}
			switch {
			case first.isPaired:
			case isFile[e.URL] || r.log.Requests[first.index].Size != e.Size: // one server counts the headers
				counts.add(first.index, i, e.Client)
				latest[e.URL].isPaired = true
			default:
				identicalPages++
			}
		}
	}
	if identicalPages*4 >= max(others.requests, 1) { // the same log twice, of which a warning tells
		return
	}
	// One script that calls home twice a second makes such pairs too.
	const minClients = 3
	var pairs [][2]int32
	if files.areCommon(1) {
		pairs = files.pairs
	}
	if len(pairs) > 0 || others.areCommon(minClients) { // the others may be files too, of a type that is not known
		pairs = append(pairs, others.pairs...)
	}
	for _, pair := range pairs {
		first, second := &r.log.Requests[pair[0]], &r.log.Requests[pair[1]]
		first.Size = cmp.Or(min(first.Size, second.Size), max(first.Size, second.Size))
		if first.Start == second.Start {
			r.repeats--
		}
		r.skip(second, Duplicate, "two servers logged it")
	}
	if len(pairs) > 0 {
		r.trace.warn("%s are each logged twice, as by nginx and a server behind it, and count once",
			diag.Count(len(pairs), "request"))
		r.groupByClient()
	}
}

// copyCounts has the pairs of lines, as indexes, that may each be one of the requests.
type copyCounts struct {
	requests int
	pairs    [][2]int32
	// clients counts those with a pair, of which latest is the last.
	clients int
	latest  int32
}

func (c *copyCounts) add(first, second, client int32) {
	if c.clients == 0 || client != c.latest {
		c.clients, c.latest = c.clients+1, client
	}
	c.pairs = append(c.pairs, [2]int32{first, second})
}

// areCommon reports whether half the lines are in a pair.
func (c *copyCounts) areCommon(minClients int) bool {
	return c.requests >= minSample && len(c.pairs)*4 >= c.requests && c.clients >= minClients
}

func isCopy(first, second *entry) bool {
	return first.Referer == second.Referer && second.Start-first.Start <= copyGap
}
