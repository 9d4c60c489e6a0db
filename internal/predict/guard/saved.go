package guard

import (
	"encoding/binary"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
)

// Saved is the digest of a URL, then those of its clients, and then two bytes of
// Facts if any are known.
type Saved []byte

const digestSize = len(container.Digest{})

// Save lists the URLs, the one requested longest ago first.
func (g *Guard) Save() (saved []Saved) {
	if g == nil {
		return nil
	}
	for use := g.records.byUse.Front(); use != nil; use = use.Next() {
		r := use.Value.(*record)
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

// Load adds what Save listed.
func (g *Guard) Load(saved []Saved) {
	for _, entry := range saved {
		if g == nil || len(entry) < digestSize {
			continue
		}
		r, rest := g.records.withDigest(container.Digest(entry)), entry[digestSize:]
		for r.clients, r.facts = nil, 0; len(rest) >= digestSize; rest = rest[digestSize:] {
			r.clients = append(r.clients, container.Digest(rest))
		}
		if len(rest) == 2 {
			r.facts = Facts(binary.BigEndian.Uint16(rest))
		}
		g.records.keep(r)
	}
}
