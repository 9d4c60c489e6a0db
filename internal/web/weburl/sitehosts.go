package weburl

import "github.com/hashicorp/golang-lru/v2/simplelru"

const (
	hostsWatched = 1000
	// ownShare is low, since a page from the browser's cache is named but not fetched.
	ownShare = 0.25
)

// SiteHosts goes by how often a host's Referers name a page that the same client has
// lately fetched here.
type SiteHosts struct {
	hosts *simplelru.LRU[string, evidence]
}

type evidence struct{ named, fetched float64 }

// NewSiteHosts returns one that knows no host.
func NewSiteHosts() SiteHosts {
	hosts, _ := simplelru.NewLRU[string, evidence](hostsWatched, nil) // fails only for a size below 1
	return SiteHosts{hosts}
}

func (j SiteHosts) with(host string, fetchedHere bool) evidence {
	e, _ := j.hosts.Peek(host)
	if e.named++; fetchedHere {
		e.fetched++
	}
	return e
}

// IsOwn weighs one more Referer, without noting it.
func (j SiteHosts) IsOwn(host string, fetchedHere bool) bool {
	e := j.with(host, fetchedHere)
	return e.fetched >= ownShare*e.named
}

// Note counts a Referer.
func (j SiteHosts) Note(host string, fetchedHere bool) { j.hosts.Add(host, j.with(host, fetchedHere)) }
