package metrics

import (
	"math/bits"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/results"
)

const (
	resamples = 1000
	// resamplesAtOnce share one pass over the clients, who may be in a file. Each takes two bytes a client.
	resamplesAtOnce = 10
)

// Intervals are those of a saving in each time, as a fraction. One is nil if too few clients have such times.
type Intervals struct {
	Responses, Pages, Navigations *results.Interval
	// NavigationMillis is that of the mean time saved.
	NavigationMillis *results.Interval
}

// Lead returns intervals for how much more of base's times run saves than rival
// does. With base as the rival, that is all that run saves. The three must have
// served the same requests.
//
// It resamples clients, not requests, because one client's requests are not
// independent; and it draws the same clients from each run, because all
// replayed the same people.
func Lead(run, rival, base *Run) Intervals {
	var clients spill.List[lead]
	defer clients.Close()
	clients.Grow(len(run.sums.clients.names))
	inRival, inBase := rival.sums.clients.finder(), base.sums.clients.finder()
	for name, ours := range run.sums.clients.all() {
		if theirs, before := inRival(name), inBase(name); theirs != nil && before != nil {
			clients.Append(leadOf(&ours.times, &theirs.times, &before.times))
		}
	}
	if clients.Len() < 2 {
		return Intervals{}
	}
	var ofResponses, ofPages, ofNavigations, ofMillis estimates
	for _, drawn := range resample(rand.NewPCG(uint64(run.Settings.Run.Seed), 0), &clients) {
		ofResponses.add(Ratio(drawn.responses, drawn.baseResponses))
		ofPages.add(Ratio(drawn.pages, drawn.basePages))
		ofNavigations.add(Ratio(drawn.navigations, drawn.baseNavigations))
		ofMillis.add(total{runlog.Millis(drawn.navigations), int(drawn.navigationCount)}.mean())
	}
	intervals := Intervals{Responses: ofResponses.interval(), Pages: ofPages.interval()}
	if base.NavigatingClients() >= 2 {
		intervals.Navigations, intervals.NavigationMillis = ofNavigations.interval(), ofMillis.interval()
	}
	return intervals
}

// resample returns the sums of each resample: as many clients as there are, drawn with replacement.
//
// It first counts how often each client is drawn, since the counts fit in the processor's cache when the
// clients do not. One goroutine draws the next resamples while another sums the last.
func resample(random *rand.PCG, clients *spill.List[lead]) []lead {
	sums, n := make([]lead, resamples), clients.Len()
	buffers := [2][]uint8{make([]uint8, resamplesAtOnce*n), make([]uint8, resamplesAtOnce*n)}
	var summing sync.WaitGroup
	for batch := range slices.Chunk(sums, resamplesAtOnce) {
		counts := buffers[0]
		buffers[0], buffers[1] = buffers[1], counts
		for ofResample := range slices.Chunk(counts, n) {
			draw(random, ofResample)
		}
		summing.Wait()
		summing.Go(func() {
			first := 0
			for block := range clients.Blocks(0, n) {
				for i := range batch {
					batch[i].addDrawn(block, counts[i*n+first:])
				}
				first += len(block)
			}
		})
	}
	summing.Wait()
	return sums
}

// draw sets how often each client is drawn. It inlines rand.IntN, whose calls would take most of the time, but for
// the retry that one draw in 2^64/n needs. The chance that a count overflows is about 1 in 256 factorial.
func draw(random *rand.PCG, counts []uint8) {
	source, n := *random, uint64(len(counts))
	clear(counts)
	// Counting in a loop of its own lets the cache misses overlap, which halves the time for millions of clients.
	var buffer [1024]uint32
	for left := len(counts); left > 0; left -= len(buffer) {
		drawn := buffer[:min(left, len(buffer))]
		for k := range drawn {
			word := source.Uint64()
			i, _ := bits.Mul64(word, n)
			if n&(n-1) == 0 {
				i = word & (n - 1)
			}
			drawn[k] = uint32(i)
		}
		for _, i := range drawn {
			counts[i]++
		}
	}
	*random = source
}

// addDrawn adds each client as often as counts says.
func (l *lead) addDrawn(clients []lead, counts []uint8) {
	// The sums are variables because the compiler keeps no struct of this size in registers.
	responses, baseResponses, pages, basePages := l.responses, l.baseResponses, l.pages, l.basePages
	navigations, baseNavigations, navigationCount := l.navigations, l.baseNavigations, l.navigationCount
	for i, count := range counts[:len(clients)] {
		c, times := &clients[i], int64(count)
		responses += times * c.responses
		baseResponses += times * c.baseResponses
		pages += times * c.pages
		basePages += times * c.basePages
		navigations += times * c.navigations
		baseNavigations += times * c.baseNavigations
		navigationCount += times * c.navigationCount
	}
	*l = lead{responses, baseResponses, pages, basePages, navigations, baseNavigations, navigationCount}
}

// lead is the time that one run gained on another, and the baseline's time.
type lead struct {
	responses, baseResponses, pages, basePages    int64
	navigations, baseNavigations, navigationCount int64
}

func leadOf(ours, theirs, base *times) lead {
	return lead{
		responses: int64(theirs.responses.sum - ours.responses.sum), baseResponses: int64(base.responses.sum),
		pages: int64(theirs.pages.sum - ours.pages.sum), basePages: int64(base.pages.sum),
		navigations: int64(theirs.navigations.sum - ours.navigations.sum), baseNavigations: int64(base.navigations.sum),
		navigationCount: int64(base.navigations.count),
	}
}

// estimates has one figure for each resample.
type estimates []float64

func (e *estimates) add(estimate *float64) {
	if estimate != nil {
		*e = append(*e, *estimate)
	}
}

func (e estimates) interval() *results.Interval {
	if len(e) == 0 {
		return nil
	}
	slices.Sort(e)
	tail := len(e) / 40 // 2.5% on each side
	return &results.Interval{e[tail], e[len(e)-1-tail]}
}
