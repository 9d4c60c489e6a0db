package guard

import (
	"cmp"
	"container/list"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
)

// capacity bounds the URLs that the guard knows. One that it has forgotten must earn its
// clients again, so forgetting errs on the safe side.
const capacity = 200_000

// record is what is known of one URL.
type record struct {
	facts Facts
	// spelling is worked out when it is first hinted.
	spelling spelling
	// clients holds up to minClients of those who requested it.
	clients []container.Digest
	url     container.Digest
	// use is nil while it is not among the records.
	use *list.Element
}

// records forgets the URL that was requested longest ago.
type records struct {
	byDigest map[container.Digest]*record
	// byUse has each *record, the latest last.
	byUse list.List
	// byURL spares the URLs in use their digests.
	byURL memo[*record]
}

// of returns a URL's record, which is blank if it has none.
func (rs *records) of(url string) *record {
	r := rs.byURL.Get(url, func(url string) *record { return rs.withDigest(container.DigestOf(url)) })
	if r.use == nil {
		return cmp.Or(rs.byDigest[r.url], r)
	}
	return r
}

func (rs *records) withDigest(url container.Digest) *record {
	if r := rs.byDigest[url]; r != nil {
		return r
	}
	return &record{url: url}
}

// keep makes r the latest.
func (rs *records) keep(r *record) {
	if r.use != nil {
		rs.byUse.MoveToBack(r.use)
		return
	}
	if r.use, rs.byDigest[r.url] = rs.byUse.PushBack(r), r; len(rs.byDigest) > capacity {
		oldest := rs.byUse.Remove(rs.byUse.Front()).(*record)
		delete(rs.byDigest, oldest.url)
		*oldest = record{url: oldest.url}
	}
}
