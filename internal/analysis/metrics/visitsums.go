package metrics

import (
	"cmp"
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// visitSums are those of some or all of the events of one visit.
type visitSums struct {
	client int32
	// checksum is that of the client's name.
	checksum uint32
	runlog.Visit
	requests, hits int32
	clientSums
}

func (v *visitSums) count(e *runlog.Event) {
	v.times.count(e)
	v.budgetBytes += budgetBytesOf(e)
	if e.Type == runlog.TypeUser {
		v.requests++
		if e.Outcome == runlog.CacheHit || e.IsPrefetchHit() {
			v.hits++
		}
	}
}

// maxOpenVisits is more than a large site has at once. With more, visits are only summed in more parts.
const maxOpenVisits = 1 << 16

// byVisit sums events by client and visit. No event says that a visit is over, so its sums are put aside when
// another needs their place, and the parts of each visit are added up at the end.
type byVisit struct {
	// open is indexed by a client's number, modulo maxOpenVisits. A free place has noClient.
	open  []visitSums
	parts spill.List[visitSums]
}

// of returns the sums to which an event is to be added. They are valid until the next call.
func (b *byVisit) of(e *runlog.Event, clients *numbering) *visitSums {
	client := clients.number(e.Client)
	i := int(client % maxOpenVisits)
	for i >= len(b.open) {
		b.open = append(b.open, visitSums{client: noClient})
	}
	v := &b.open[i]
	if v.client != client || v.Visit != e.Visit {
		b.putAside(v)
		*v = visitSums{client: client, checksum: checksum(e.Client), Visit: e.Visit}
	}
	return v
}

const noClient = -1

func (b *byVisit) putAside(v *visitSums) {
	if v.client != noClient {
		b.parts.Append(*v)
	}
}

// finish returns the sums of each client and the coverages of the visits, and leaves b empty.
func (b *byVisit) finish(clients *numbering) (list clientList, all coverages) {
	for i := range b.open {
		b.putAside(&b.open[i])
	}
	b.open = nil
	defer b.parts.Close()
	ranks := clients.ranks()
	b.parts.Sort(func(v *visitSums) uint64 { return uint64(ranks[v.client]) })
	list.names = make([]string, 0, clients.count)
	list.sums.Grow(int(clients.count))
	var parts []visitSums
	for group := range b.parts.Groups(func(v *visitSums) uint64 { return uint64(v.client) }) {
		parts = append(parts[:0], group...)
		list.add(clients.name(parts[0].client), addUp(parts, &all))
	}
	return list, all
}

// addUp returns the sums of one client's parts, and adds its visits to all.
func addUp(parts []visitSums, all *coverages) (sums clientSums) {
	slices.SortFunc(parts, func(a, b visitSums) int {
		return cmp.Or(cmp.Compare(a.VisitNumber, b.VisitNumber), cmp.Compare(a.VisitPages, b.VisitPages))
	})
	var requests, hits int32
	for i := range parts {
		part := &parts[i]
		sums.add(&part.clientSums)
		requests, hits = requests+part.requests, hits+part.hits
		if i+1 < len(parts) && parts[i+1].Visit == part.Visit {
			continue
		}
		if requests > 0 && part.VisitPages > 0 {
			all.add(part.Visit, float64(hits)/float64(requests))
		}
		requests, hits = 0, 0
	}
	return sums
}
