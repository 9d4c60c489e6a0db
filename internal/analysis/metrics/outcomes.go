package metrics

import (
	"iter"
	"math"
	"slices"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// Outcomes finds the one outcome of each navigation of a run. It lists what the records say, in any order, and
// goes through the list a client at a time when it is asked. The zero value is ready for use.
type Outcomes struct {
	facts   spill.List[fact]
	clients numbering
	// pages has the URLs, and names the outcomes and rules, for which a fact has only a number.
	pages   []page
	indexes map[string]int32
	names   []string
	// joined is true if it is given all that the run's servers recorded.
	joined bool
	// onArrival is true if a browser takes the hints of what it has prefetched without waiting for its use.
	onArrival bool
}

// page is a URL that a fact names.
type page struct {
	url string
	// The first navigation to it, if it is navigated, was due at firstDue and has the number firstRequest.
	firstDue              runlog.Millis
	firstRequest          int32
	navigated, inTraining bool
}

// indexOf adds the page if it is new.
func (o *Outcomes) indexOf(url string) int32 {
	index, found := o.indexes[url]
	if !found {
		if o.indexes == nil {
			o.indexes = map[string]int32{}
		}
		index = int32(len(o.pages))
		o.indexes[url], o.pages = index, append(o.pages, page{url: url})
	}
	return index
}

// nameNumber is an index into the names of an Outcomes.
type nameNumber uint8

// numberOf takes any name past the first 255, which no program of ours writes, as unknown.
func (o *Outcomes) numberOf(name string) nameNumber {
	if len(o.names) >= math.MaxUint8 && !slices.Contains(o.names, name) {
		name = unknown
	}
	i := slices.Index(o.names, name)
	if i < 0 {
		i, o.names = len(o.names), append(o.names, name)
	}
	return nameNumber(i)
}

// Add takes an event of a client's log.
func (o *Outcomes) Add(e *runlog.Event) {
	if e.Type != runlog.TypeUser {
		return
	}
	if e.IsNavigation() {
		o.facts.Append(fact{
			client: o.clients.number(e.Client), pageRequest: pageRequest{o.visited(e), int32(e.Request)},
			kind: navigated, name: o.numberOf(ownOutcome(e)), detail: int32(e.VisitNumber),
		})
	}
	o.addFacts(e, prefetchUsed)
}

// Close empties it, and frees its file.
func (o *Outcomes) Close() {
	o.facts.Close()
	*o = Outcomes{}
}

func ownOutcome(e *runlog.Event) string {
	switch {
	case e.Outcome == runlog.PrefetchHit:
		return Hit
	case e.Outcome == runlog.PartialHit:
		return Late
	case e.Outcome == runlog.CacheHit:
		return Cached
	case e.Outcome != runlog.Fetched:
		return failed
	case e.Earlier != "":
		return string(e.Earlier)
	case e.StaleHit:
		return string(runlog.Expired)
	case e.ID.IsZero():
		return unknown
	}
	return ""
}

// visited notes a navigation, and returns the index of its page. It goes by when that was due, so that a late
// client changes no order.
func (o *Outcomes) visited(e *runlog.Event) int32 {
	due, request := e.Start, int32(e.Request)
	if e.Lag != nil {
		due -= *e.Lag
	}
	index := o.indexOf(e.URL)
	if p := &o.pages[index]; !p.navigated {
		p.firstDue, p.firstRequest, p.navigated, p.inTraining = due, request, true, e.InTraining
	} else if due < p.firstDue || due == p.firstDue && request < p.firstRequest {
		p.firstDue, p.firstRequest = due, request
	}
	return index
}

// Navigation is a navigation with its outcome.
type Navigation struct {
	Client, URL string
	Request     int
	Outcome     string
}

// All yields the navigations of a run with these settings, in no order.
func (o *Outcomes) All(settings conf.Settings) iter.Seq[Navigation] {
	unexplained := notPredicted
	switch {
	case !o.joined && (settings.Predicts(conf.AtSurrogate) || settings.Predicts(conf.AtProxy)):
		unexplained = notHinted
	case runlog.SpeculationOf(settings) != "" && !slices.ContainsFunc(conf.Places(), settings.Predicts):
		unexplained = notSpeculated
	}
	return func(yield func(Navigation) bool) {
		clientOf := func(f *fact) uint64 { return uint64(f.client) }
		o.facts.Sort(clientOf)
		var c clientNavigations
		for facts := range o.facts.Groups(clientOf) {
			o.settle(&c, facts)
			name := o.clients.name(facts[0].client)
			for i := range c.navigations {
				n := &c.navigations[i]
				if !yield(Navigation{name, o.pages[n.page].url, int(n.request), o.outcomeOf(n, unexplained)}) {
					return
				}
			}
		}
	}
}

// outcomeOf chooses among all that is true of a navigation. Of the causes of a miss, the first of a visit
// comes first, and then the furthest that a hint for it got.
func (o *Outcomes) outcomeOf(n *navigation, unexplained string) string {
	own, p := o.names[n.own], &o.pages[n.page]
	switch {
	case n.proxyHit && own != failed:
		return proxyHit
	case own == Hit, own == Late, own == Cached, own == failed:
		return own
	case n.request == n.visitStart:
		return firstOfVisit
	case own != "":
		return own
	case n.withheldOn > 0:
		return WithheldPrefix + o.names[n.rule]
	case n.request == p.firstRequest && !p.inTraining && unexplained == notPredicted:
		return neverSeen
	}
	return unexplained
}

// Counts returns the outcomes that occurred.
func (o *Outcomes) Counts(settings conf.Settings) map[string]int {
	counts := map[string]int{}
	for n := range o.All(settings) {
		counts[n.Outcome]++
	}
	return counts
}
