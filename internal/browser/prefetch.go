package browser

import (
	"slices"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// list adds to the hint list what the browser neither has nor is getting.
func (b *Browser) list(hints []string) {
	if b.settings.EnablePrefetch == conf.PrefetchNever {
		return
	}
	for _, url := range hints {
		if _, stored := b.fetched[url]; !stored && b.coming[url] == nil {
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
		b.coming[url] = &Transfer{URL: url, Prefetch: true}
		b.start(b.coming[url])
	}
}

func (b *Browser) stopPrefetches() {
	for _, t := range slices.Clone(b.transfers) {
		if t.Prefetch && len(t.users) == 0 {
			result := b.engine.Abort(t)
			b.release(t, false)
			b.engine.Record(b.event(runlog.TypePrefetch, t.URL, t.started, runlog.Aborted, result))
		}
	}
}

// keepUnused stores a prefetched object that nobody has asked for yet.
func (b *Browser) keepUnused(url string, object fetchedObject) {
	object.unused = true
	var due []string
	if b.settings.HintsOfPrefetch == conf.HintsOnArrival {
		due, object.hints = object.hints, nil
	}
	b.fetched[url] = object
	b.list(due)
}
