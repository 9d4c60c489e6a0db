package guard

import (
	"cmp"
	"container/list"
	"encoding/binary"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
)

// maxRecords bounds the URLs that the guard knows. One that it has forgotten needs
// MinClients new clients, so forgetting errs on the safe side.
const maxRecords = 200_000

// record is what is known of one URL.
type record struct {
	facts Facts
	// verdict and namesDownload are worked out when the URL is first hinted.
	verdict       verdict
	namesDownload bool
	// clean counts the latest ordinary responses in a row that set no cookie. It is not saved.
	clean uint8
	// clients holds up to minClients of those who requested it.
	clients []container.Digest
	url     container.Digest
	// element is the record's place in records.lru, or nil if it is not stored.
	element *list.Element
}

// records is an LRU cache of what is known of URLs.
type records struct {
	byDigest map[container.Digest]*record
	// lru has each *record, the most recently used last.
	lru list.List
	// byURL saves hashing the URLs that are in use.
	byURL memo[*record]
}

// get returns a URL's record, or a blank one that is not stored yet.
func (rs *records) get(url string) *record {
	r := rs.byURL.get(url, func(url string) *record { return rs.withDigest(container.DigestOf(url)) })
	if r.element == nil {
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

// touch stores r as the most recently used.
func (rs *records) touch(r *record) {
	if r.element != nil {
		rs.lru.MoveToBack(r.element)
		return
	}
	r.element, rs.byDigest[r.url] = rs.lru.PushBack(r), r
	if len(rs.byDigest) > maxRecords {
		oldest := rs.lru.Remove(rs.lru.Front()).(*record)
		delete(rs.byDigest, oldest.url)
		*oldest = record{url: oldest.url}
	}
}

// Saved is the stored form of what a Guard knows of one URL: its digest, those of its
// clients, and then two bytes of Facts if any are known.
type Saved []byte

const digestSize = len(container.Digest{})

// Save returns what the guard knows, least recently requested URL first.
func (g *Guard) Save() (saved []Saved) {
	if g == nil {
		return nil
	}
	for element := g.records.lru.Front(); element != nil; element = element.Next() {
		r := element.Value.(*record)
		entry := append(make(Saved, 0, digestSize*(1+len(r.clients))+2), r.url[:]...)
		for _, client := range r.clients {
			entry = append(entry, client[:]...)
		}
		if r.facts != 0 {
			entry = binary.BigEndian.AppendUint16(entry, uint16(r.facts))
		}
		saved = append(saved, entry)
	}
	return saved
}

// Load adds what Save returned to what the guard knows.
func (g *Guard) Load(saved []Saved) {
	for _, entry := range saved {
		if g == nil || len(entry) < digestSize {
			continue
		}
		r, rest := g.records.withDigest(container.Digest(entry)), entry[digestSize:]
		r.clients, r.facts = nil, 0
		for len(rest) >= digestSize {
			r.clients, rest = append(r.clients, container.Digest(rest)), rest[digestSize:]
		}
		if len(rest) == 2 {
			r.facts = Facts(binary.BigEndian.Uint16(rest))
		}
		g.records.touch(r)
	}
}

const maxMemoKey = 256

// memo is a container.Memo for text from the network. It keeps no long key, nor a buffer that a key is part of.
type memo[V any] struct{ results container.Memo[string, V] }

// get returns f(key). Every call must pass the same f.
func (m *memo[V]) get(key string, f func(string) V) V {
	if value, ok := m.results.Known(key); ok {
		return value
	}
	if len(key) > maxMemoKey {
		return f(key)
	}
	return m.results.Get(strings.Clone(key), f)
}
