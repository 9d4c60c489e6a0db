package browser

import (
	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// addHints adds to the hint list what the browser neither has nor is fetching.
func (b *Browser) addHints(hints []string) {
	if b.settings.EnablePrefetch == conf.PrefetchNever {
		return
	}
	for _, url := range hints {
		if _, fresh := b.fetched.find(url, b.now); !fresh && b.inFlight[url] == nil && !b.prefetched[url] {
			b.hints.Add(url)
		}
	}
}

func (b *Browser) startPrefetches() {
	if b.settings.EnablePrefetch == conf.PrefetchWhenIdle && b.open > 0 {
		return
	}
	for b.hasFreeConnection() {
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

// storePrefetched stores a prefetched object that no user request has had yet.
func (b *Browser) storePrefetched(t *Transfer, object *fetchedObject) {
	object.unused, object.prefetchStart, b.prefetched[t.URL] = true, t.started, true
	if b.settings.HintsOfPrefetch == conf.HintsOnArrival {
		b.addHints(object.hints)
		object.hints = nil
	}
	b.fetched.put(t.URL, object)
}

func (b *Browser) recordPrefetch(t *Transfer, outcome runlog.Outcome, result *Result) {
	event := b.newEvent(runlog.TypePrefetch, t.URL, t.started, result)
	event.Outcome, event.Visit = outcome, t.visit
	b.engine.Record(event)
}
