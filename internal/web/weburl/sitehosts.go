package weburl

import "github.com/hashicorp/golang-lru/v2/simplelru"

const (
	maxHosts = 1000
	// minOwnShare is low, since a page from the browser's cache is a Referer but was not fetched.
	minOwnShare = 0.25
)

// SiteHosts infers which hosts in Referers are this site's own, from how often a host's
// Referers name a page that the same client has lately fetched here.
type SiteHosts struct {
	hosts *simplelru.LRU[string, refererCounts]
}

type refererCounts struct{ all, fetchedHere float64 }

// NewSiteHosts returns a SiteHosts that has seen no Referer.
func NewSiteHosts() SiteHosts {
	hosts, _ := simplelru.NewLRU[string, refererCounts](maxHosts, nil) // fails only for a size below 1
	return SiteHosts{hosts}
}

func (s SiteHosts) plusOne(host string, fetchedHere bool) refererCounts {
	counts, _ := s.hosts.Peek(host)
	counts.all++
	if fetchedHere {
		counts.fetchedHere++
	}
	return counts
}

// IsOwn reports whether host is the site's own, given one more Referer, which it does not record.
func (s SiteHosts) IsOwn(host string, fetchedHere bool) bool {
	counts := s.plusOne(host, fetchedHere)
	return counts.fetchedHere >= minOwnShare*counts.all
}

// Record records a Referer on host, and whether its client had fetched that page here.
func (s SiteHosts) Record(host string, fetchedHere bool) {
	s.hosts.Add(host, s.plusOne(host, fetchedHere))
}
