package workload

import (
	"iter"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// Hyperlinks is what a whole trace shows of where people go from each page. A page is listed
// once for each navigation to it, so that an even draw favours the popular ones.
type Hyperlinks struct {
	// HasReferers is false if From goes by the order of each client's navigations alone.
	HasReferers bool

	// objects are by their numbers.
	objects []*trace.Object
	from    map[string]Pages
	// all is in order of time, and grouped by the page that was left.
	all, grouped spill.List[move]
}

// move is a navigation: a number for the page that it left, and that of its object.
type move struct{ from, to int32 }

// Pages is a list of pages.
type Pages struct {
	objects  []*trace.Object
	moves    *spill.List[move]
	first, n int
}

// Len counts the pages.
func (p Pages) Len() int { return p.n }

// At returns the page with an index.
func (p Pages) At(i int) *trace.Object { return p.objects[p.moves.At(p.first+i).to] }

// From returns the pages that people went on to from the one with a URL.
func (h *Hyperlinks) From(url string) Pages { return h.from[url] }

// All returns the pages of all navigations.
func (h *Hyperlinks) All() Pages { return Pages{h.objects, &h.all, 0, h.all.Len()} }

func hyperlinksOf(t *trace.Trace) *Hyperlinks {
	h := &Hyperlinks{HasReferers: t.HasReferers(), objects: make([]*trace.Object, len(t.Objects))}
	numbers := map[string]int32{}
	var counts []int
	for r, from := range Navigations(t, t.Requests) {
		h.objects[r.Object.Number] = r.Object
		h.all.Append(move{to: int32(r.Object.Number)})
		if from == "" {
			continue
		}
		number, known := numbers[from]
		if !known {
			number, numbers[from], counts = int32(len(counts)), int32(len(counts)), append(counts, 0)
		}
		counts[number]++
		h.grouped.Append(move{number, int32(r.Object.Number)})
	}
	h.grouped.Sort(func(m *move) uint64 { return uint64(m.from) })
	firsts := make([]int, len(counts)+1)
	for number, count := range counts {
		firsts[number+1] = firsts[number] + count
	}
	h.from = make(map[string]Pages, len(numbers))
	for url, number := range numbers {
		h.from[url] = Pages{h.objects, &h.grouped, firsts[number], counts[number]}
	}
	return h
}

// Navigations yields those among some of a trace's requests, each with the URL of the other page that it came
// from, or "". In a trace with no Referers, that is the visit's previous page.
func Navigations(t *trace.Trace, requests trace.Requests) iter.Seq2[trace.Request, string] {
	type view struct {
		page  *trace.Object
		start time.Duration
	}
	return func(yield func(trace.Request, string) bool) {
		var latest []view
		if !t.HasReferers() {
			latest = make([]view, t.Clients)
		}
		for r := range requests.All {
			if r.Kind != kinds.Navigation {
				continue
			}
			from := t.PageOf(r.Referer)
			if latest != nil {
				previous := &latest[r.Client.Number]
				if previous.page != nil && r.Start-previous.start <= hintsapi.VisitGap {
					from = previous.page.URL
				}
				*previous = view{r.Object, r.Start}
			}
			if from == r.Object.URL {
				from = ""
			}
			if !yield(r, from) {
				return
			}
		}
	}
}
