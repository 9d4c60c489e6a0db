package browser

import (
	"time"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// finishRequest ends a user request, and its page if nothing else of it is pending.
func (b *Browser) finishRequest(u *userRequest, outcome runlog.Outcome, result *Result) {
	if !u.ReplayedAs.IsTrafficOnly() {
		b.open--
	}
	var predicted []string
	if outcome != runlog.Failed {
		predicted = b.engine.Predict(u.Request)
	}
	b.engine.Record(b.newUserEvent(u, u.Object.URL, outcome, result))
	b.addHints(predicted)
	if b.chrome != nil && u.loading() == nil {
		for _, url := range predicted {
			b.Ignore(url)
		}
	}

	p := u.page
	if p == nil {
		return
	}
	p.failed = p.failed || outcome == runlog.Failed
	switch isDocument := u == &p.request; {
	case p.load != nil && isDocument:
		b.documentEnded(p.load, u.hints, predicted)
	case p.load != nil:
		b.subresourceEnded(p.load, u)
	case isDocument && len(u.Subresources) > 0:
		b.arrived = append(b.arrived, p)
	}
	b.finishPart(p)
}

// finishPart counts one of the things that a page waits for as ended, and records the page after the last.
func (b *Browser) finishPart(p *page) {
	p.pending--
	if p.pending > 0 {
		return
	}
	if !p.request.ReplayedAs.IsTrafficOnly() {
		b.open--
	}
	event := b.newEvent(runlog.TypePage, p.request.Object.URL, p.start, &Result{})
	event.Outcome, event.Visit, event.ID = runlog.Fetched, p.request.visit, p.request.id()
	event.Kind, event.Subresource = p.request.Kind, p.request.IsSubresource()
	if p.failed {
		event.Outcome = runlog.Failed
	}
	b.engine.Record(event)
	if p.load != nil {
		b.loaded(p.load)
	}
	b.scratch.pages.Put(p)
}

// newUserEvent is newEvent for a user request, or for one of its redirects.
func (b *Browser) newUserEvent(u *userRequest, url string, outcome runlog.Outcome, result *Result) *runlog.Event {
	event := b.newEvent(runlog.TypeUser, url, u.start, result)
	event.Outcome, event.Request, event.Visit, event.Subresource = outcome, u.Number, u.visit, u.IsSubresource()
	event.Kind, event.Prefetched, event.StaleHit = u.Kind, runlog.Millis(u.prefetchStart), u.staleHit
	event.ID, event.Earlier = u.id(), u.earlier
	if u.scheduled {
		event.Lag = &u.lag
	}
	return event
}

// newEvent returns an event that is valid until the next call.
func (b *Browser) newEvent(kind runlog.Type, url string, start time.Duration, result *Result) *runlog.Event {
	e := &b.scratch.event
	*e = runlog.Event{}
	e.Type, e.Client, e.URL = kind, b.client, url
	e.Start, e.Elapsed = runlog.Millis(start), runlog.Millis(b.now-start)
	e.Bytes, e.Size, e.Status = result.Bytes, result.Size, result.Status
	e.OriginWait = runlog.Millis(result.OriginWait)
	if result.Err != nil {
		e.Error = result.Err.Error()
	}
	return e
}
