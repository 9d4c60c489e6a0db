package trace

import (
	"cmp"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/classify"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// copyGap is how far apart two servers may stamp one request.
const copyGap = time.Second

// skipSecondCopies skips the second line of each request that two servers both logged, as nginx and the Apache behind
// it do under Plesk. A browser also repeats a request now and then, so it takes many such pairs.
func (r *reader) skipSecondCopies() {
	isFile := make([]bool, len(r.objects))
	for i, o := range r.objects {
		isFile[i] = weburl.IsSubresource(o.URL, o.ContentType)
	}
	counted := newCopyFinder(isFile)
	for entries := range r.log.Requests.Groups(classify.ClientOf) {
		counted.pairsIn(entries)
	}
	r.repeats = counted.repeats
	if counted.identicalPages*4 >= max(counted.others.requests, 1) { // the same log twice, of which a warning tells
		return
	}
	// One script that calls home twice a second makes such pairs too.
	const minClients = 3
	skipsFiles := counted.files.areCommon(1)
	if !skipsFiles && !counted.others.areCommon(minClients) { // the others may be files too, of an unknown type
		return
	}
	finder, skipped := newCopyFinder(isFile), 0
	r.log.Requests.UpdateGroups(classify.ClientOf, func(entries []entry) {
		for _, pair := range finder.pairsIn(entries) {
			if skipsFiles || !isFile[pair[0].URL] {
				r.skipSecond(pair[0], pair[1])
				skipped++
			}
		}
	})
	r.trace.warn("%s are each logged twice, as by nginx and a server behind it, and count once",
		diag.Count(skipped, "request"))
}

func (r *reader) skipSecond(first, second *entry) {
	first.Size = cmp.Or(min(first.Size, second.Size), max(first.Size, second.Size))
	if first.Start == second.Start {
		r.repeats--
	}
	r.skip(second, Duplicate, "two servers logged it")
}

// copyFinder finds the pairs of lines that may each be one request, in one client's entries after another.
type copyFinder struct {
	// isFile and latest are by URL.
	isFile []bool
	latest []latestCopy
	pairs  [][2]*entry

	files, others           copyCounts
	repeats, identicalPages int
}

// latestCopy has the index of an entry among those of its client.
type latestCopy struct {
	index, client int32
	isPaired      bool
}

func newCopyFinder(isFile []bool) *copyFinder {
	return &copyFinder{isFile: isFile, latest: slices.Repeat([]latestCopy{{client: -1}}, len(isFile))}
}

// pairsIn counts the pairs among a client's entries. The result is valid until the next call.
func (f *copyFinder) pairsIn(entries []entry) [][2]*entry {
	f.pairs = f.pairs[:0]
	for i := range entries {
		e, counts := &entries[i], &f.others
		if e.Skipped {
			continue
		}
		if f.isFile[e.URL] {
			counts = &f.files
		}
		counts.requests++
		before := f.latest[e.URL]
		f.latest[e.URL] = latestCopy{int32(i), e.Client, false}
		if before.client != e.Client || !isCopy(&entries[before.index], e) {
			continue
		}
		first := &entries[before.index]
		if first.Start == e.Start {
			f.repeats++
		}
		switch {
		case before.isPaired:
		case f.isFile[e.URL] || first.Size != e.Size: // one server counts the headers
			counts.add(e.Client)
			f.pairs, f.latest[e.URL].isPaired = append(f.pairs, [2]*entry{first, e}), true
		default:
			f.identicalPages++
		}
	}
	return f.pairs
}

type copyCounts struct {
	requests, pairs int
	// clients counts those with a pair, of which latest is the last.
	clients int
	latest  int32
}

func (c *copyCounts) add(client int32) {
	if c.clients == 0 || client != c.latest {
		c.clients, c.latest = c.clients+1, client
	}
	c.pairs++
}

// areCommon reports whether half the lines are in a pair.
func (c *copyCounts) areCommon(minClients int) bool {
	return c.requests >= minSample && c.pairs*4 >= c.requests && c.clients >= minClients
}

func isCopy(first, second *entry) bool {
	return first.Referer == second.Referer && second.Start-first.Start <= copyGap
}
