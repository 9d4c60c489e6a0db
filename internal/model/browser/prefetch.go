package browser

import (
	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// list adds to the hint list what the browser neither has nor is getting.
func (b *Browser) list(hints []string) {
	if b.settings.EnablePrefetch == conf.PrefetchNever {
		return
	}
	for _, url := range hints {
		if _, fresh := b.fetched.find(url, b.now); !fresh && b.coming[url] == nil && !b.prefetched[url] {
			b.hints.Add(url)
		}
	}
}

func (b *Browser) startPrefetches() {
	if b.settings.EnablePrefetch == conf.PrefetchWhenIdle && b.open > 0 {
		return
	}
	for b.connections.free() {
		url, ok := b.hints.Take()
		if !ok {
			return
		}
		t := b.newTransfer(url)
		t.Prefetch = true
		b.start(t)
	}
}

func (b *Browser) stopPrefetches() {
	for i := 0; i < len(b.transfers); {
		if t := b.transfers[i]; t.Prefetch && len(t.users) == 0 {
			result := b.engine.Abort(t)
			b.release(t, false)
			b.recordPrefetch(t, runlog.Aborted, &result)
		} else {
			i++
		}
	}
}

// keepUnused stores a prefetched object that no user request has had yet.
func (b *Browser) keepUnused(t *Transfer, object *fetchedObject) {
	object.unused, object.prefetched, b.prefetched[t.URL] = true, t.started, true
	if b.settings.HintsOfPrefetch == conf.HintsOnArrival {
		b.list(object.hints)
		object.hints = nil
	}
	b.fetched.put(t.URL, object)
}

func (b *Browser) recordPrefetch(t *Transfer, outcome runlog.Outcome, result *Result) {
	event := b.event(runlog.TypePrefetch, t.URL, t.started, outcome, result)
	event.Visit = t.visit
	b.engine.Record(event)
}
