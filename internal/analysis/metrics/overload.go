package metrics

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

const (
	// A link or an origin holds requests up while it is longWait behind them. It is overloaded
	// if that grows to minBacklog, which a short burst does not.
	longWait, minBacklog = runlog.Millis(10 * time.Second), runlog.Millis(20 * time.Second)
	// A client is overloaded if it loads minPileUp pages at once that each take slowLoad. No person opens so many.
	slowLoad, minPileUp = runlog.Millis(time.Minute), 20
	// An overload is worth a warning if it delays minDelayed requests, and they make minDelayedShare of all waiting.
	minDelayed, minDelayedShare = 20, 0.25

	overloadEffect = "Times and savings then measure the queue, and grow the longer it lasts"
)

// dominates reports whether the delayed requests shape the mean time of all.
func (t total) dominates(all total) bool {
	return t.count >= minDelayed && t.shareOf(all) >= minDelayedShare
}

func (t total) shareOf(all total) float64 { return t.sum.Float() / max(all.sum.Float(), 1) }

func wholeSeconds(t runlog.Millis) time.Duration { return time.Duration(t).Round(time.Second) }

// linkLoad finds when a shared link was asked for more than it carries. It keeps only the transfers that took
// longWait, so a run with no overload keeps next to nothing, and what it finds is a lower bound.
type linkLoad struct {
	// periods are by the start of their transfers, in units of longWait.
	periods map[runlog.Millis]*loadPeriod
}

type loadPeriod struct {
	bytes int64
	// waits are those of the transfers that count in a mean time.
	waits total
}

func (l *linkLoad) add(e *runlog.Event, bytes int64, isTimed bool) {
	if e.Elapsed < longWait {
		return
	}
	p := entry(&l.periods, e.Start/longWait)
	p.bytes += bytes
	if isTimed {
		p.waits.add(total{e.Elapsed, 1})
	}
}

// warning returns "" unless the link was overloaded. all are the times of all transfers.
func (l *linkLoad) warning(setting string, bytesPerSecond int, all total) string {
	if bytesPerSecond == 0 {
		return ""
	}
	// Lindley's recursion: each period adds its bytes to the backlog, and the link takes its own away.
	perPeriod := float64(bytesPerSecond) * time.Duration(longWait).Seconds()
	var backlog, maxBacklog, maxBytes float64
	var next runlog.Millis
	var delayed total
	for _, number := range slices.Sorted(maps.Keys(l.periods)) {
		p := l.periods[number]
		left := max(0, backlog-float64(float64(number-next)*perPeriod))
		backlog, next = max(0, left+float64(p.bytes)-perPeriod), number+1
		if backlog >= perPeriod {
			delayed.add(p.waits)
			maxBacklog, maxBytes = max(maxBacklog, backlog), max(maxBytes, float64(p.bytes))
		}
	}
	behind := runlog.Millis(maxBacklog / perPeriod * float64(longWait))
	if behind < minBacklog || !delayed.dominates(all) {
		return ""
	}
	return fmt.Sprintf("%s=%d is overloaded: it was asked for up to %.1f times that, and fell %v behind. %s. "+
		"%s: raise it, or lower trace.Speed", setting, bytesPerSecond, maxBytes/perPeriod,
		wholeSeconds(behind), describeDelayed(delayed, all), overloadEffect)
}

func describeDelayed(delayed, all total) string {
	return fmt.Sprintf("The %d of %d requests that this held up make %.0f%% of all waiting",
		delayed.count, all.count, 100*delayed.shareOf(all))
}

// overloads finds in the clients' records whether the origin, or a client, could not keep up with its requests.
type overloads struct {
	origin linkLoad
	// queued are the user requests that waited longWait for their turn at the origin.
	queued       total
	maxQueueWait runlog.Millis
	clients      map[string]*slowClient
}

// slowClient has what took a client slowLoad or more. Under trace pacing it has documents and no pages.
type slowClient struct {
	times
	pages, documents []span
}

type span struct{ start, end runlog.Millis }

func (o *overloads) add(e *runlog.Event) {
	if e.Elapsed < longWait {
		return
	}
	if e.Type != runlog.TypePage {
		o.addTransfer(e)
	}
	if e.Elapsed < slowLoad || e.Outcome == runlog.Failed {
		return
	}
	c, load := entry(&o.clients, e.Client), span{e.Start, e.Start + e.Elapsed}
	c.count(e)
	if e.Type == runlog.TypePage {
		c.pages = append(c.pages, load)
	} else if e.Type == runlog.TypeUser && !e.Subresource {
		c.documents = append(c.documents, load)
	}
}

func (o *overloads) addTransfer(e *runlog.Event) {
	isTimed, carried := e.Type == runlog.TypeUser && e.Outcome != runlog.Failed, e.Bytes
	if e.Kind == kinds.Download && e.Size > browser.MaxDownloadSize {
		carried = 0
	}
	o.origin.add(e, carried, isTimed)
	if isTimed && e.OriginWait >= longWait {
		o.queued.add(total{e.Elapsed, 1})
		o.maxQueueWait = max(o.maxQueueWait, e.OriginWait)
	}
}

func (o *overloads) originWarnings(limits conf.Origin, responses total) (warnings []string) {
	if text := o.origin.warning("origin.Bandwidth", limits.Bandwidth, responses); text != "" {
		warnings = append(warnings, text)
	}
	if o.maxQueueWait >= minBacklog && o.queued.dominates(responses) {
		warnings = append(warnings, fmt.Sprintf("origin.Concurrency=%d is overloaded: requests waited up to %v for "+
			"their turn. %s. %s: raise it, or lower trace.Speed",
			limits.Concurrency, wholeSeconds(o.maxQueueWait), describeDelayed(o.queued, responses), overloadEffect))
	}
	return warnings
}

// clientWarning returns "" unless some clients opened pages faster than they could load them.
func (o *overloads) clientWarning(all times) string {
	var slow times
	var worst string
	clients, most := 0, 0
	for name, c := range o.clients {
		atOnce := max(mostAtOnce(c.pages), mostAtOnce(c.documents))
		if atOnce < minPileUp {
			continue
		}
		clients++
		if cmp.Or(cmp.Compare(atOnce, most), cmp.Compare(worst, name)) > 0 {
			most, worst = atOnce, name
		}
		slow.responses.add(c.responses)
		slow.navigations.add(c.navigations)
	}
	var shares []string
	if slow.navigations.dominates(all.navigations) {
		shares = append(shares, fmt.Sprintf("%.0f%% of navigation time", 100*slow.navigations.shareOf(all.navigations)))
	}
	if slow.responses.dominates(all.responses) {
		shares = append(shares, fmt.Sprintf("%.0f%% of response time", 100*slow.responses.shareOf(all.responses)))
	}
	if shares == nil {
		return ""
	}
	return fmt.Sprintf("%s could not keep up, with up to %d pages or files loading at once (%s), which makes %s. %s: "+
		"if a client is a robot or many people, take its lines out of the log; "+
		"or else raise client.Bandwidth or client.Connections",
		diag.Count(clients, "client"), most, diag.Excerpt(worst), strings.Join(shares, " and "), overloadEffect)
}

// mostAtOnce returns the greatest number of spans that have a moment in common.
func mostAtOnce(spans []span) (most int) {
	starts, ends := make([]runlog.Millis, len(spans)), make([]runlog.Millis, len(spans))
	for i, s := range spans {
		starts[i], ends[i] = s.start, s.end
	}
	slices.Sort(starts)
	slices.Sort(ends)
	ended := 0
	for i, start := range starts {
		for ended < i && ends[ended] <= start {
			ended++
		}
		most = max(most, i+1-ended)
	}
	return most
}

// warnOfOverload blames no client for the pages that an overloaded origin held up.
func (a *Aggregator) warnOfOverload(r *Run) {
	warnings := a.overloads.originWarnings(r.Settings.Origin, a.responses.total)
	if warnings != nil {
		r.Warnings = append(r.Warnings, warnings...)
		return
	}
	r.clientOverload = a.overloads.clientWarning(times{responses: a.responses.total, navigations: a.navigations.total})
	if r.clientOverload != "" {
		r.Warnings = append(r.Warnings, r.clientOverload)
	}
}
