package browser

import (
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// CanPack reports whether Pack keeps all that bears on a new visit at some time, if nothing happens until then.
// By that time its connections must have closed, and any prerendered page expired.
func (b *Browser) CanPack(until time.Duration) bool {
	if b.Busy() || b.open > 0 || len(b.hints.urls) > 0 || until-b.now <= max(b.settings.KeepAlive, rulesLifetime) {
		return false
	}
	return b.chrome == nil || b.Loading() == "" && b.chrome.busyUntil < until
}

// Remembered counts the URLs that Pack would write.
func (b *Browser) Remembered() int {
	return len(b.fetched.objects) + len(b.trafficOnly.fetched.objects) + len(b.history)
}

// Pack packs what a browser keeps from one visit to the next, or unpacks that into one that has just been Reset.
func (b *Browser) Pack(p *container.Packer) {
	b.packCache(p, &b.fetched)
	b.packCache(p, &b.trafficOnly.fetched)
	container.PackSet(p, b.prefetched)
	container.PackMap(p, b.history, func(p *container.Packer, state *hintState) {
		container.PackText(p, &state.earlier)
		container.PackInt(p, &state.visit)
	})
	if b.chrome == nil {
		return
	}
	container.PackSet(p, b.chrome.rules)
	// Of the page in view, only its prefetches matter, which the next page discards.
	var kept []string
	if b.chrome.shown != nil {
		kept = b.chrome.shown.kept
	}
	container.PackList(p, &kept, container.PackText)
	if p.Unpacking && len(kept) > 0 {
		b.chrome.shown = &load{prefetches: prefetches{kept: kept}}
	}
}

func (b *Browser) packCache(p *container.Packer, cache *fetchedObjects) {
	container.PackMap(p, cache.objects, func(p *container.Packer, object **fetchedObject) {
		if p.Unpacking {
			*object = b.scratch.objects.Get()
			**object = fetchedObject{}
		}
		(*object).pack(p)
	})
	if cache.capacity == 0 {
		return
	}
	oldestFirst := cache.lru.Keys()
	container.PackList(p, &oldestFirst, container.PackText)
	container.PackInt(p, &cache.size)
	for _, url := range oldestFirst {
		cache.lru.Add(url, struct{}{})
	}
}

func (o *fetchedObject) pack(p *container.Packer) {
	hasPolicy := o.policy != nil
	container.PackBools(p, &hasPolicy, &o.unused, &o.isPage, &o.kept)
	container.PackInt(p, &o.size)
	container.PackInt(p, &o.arrived)
	container.PackInt(p, &o.prefetchStart)
	container.PackInt(p, &o.expires)
	container.PackList(p, &o.hints, container.PackText)
	container.PackList(p, &o.offered, packHint)
	if !hasPolicy {
		return
	}
	if p.Unpacking {
		o.policy = new(freshness.Policy)
	}
	container.PackBools(p, &o.policy.NoStore, &o.policy.Stated)
	container.PackInt(p, &o.policy.Lifetime)
	container.PackText(p, &o.policy.ETag)
	container.PackText(p, &o.policy.LastModified)
}

func packHint(p *container.Packer, hint *hinting.Hint) {
	container.PackBools(p, &hint.InRules, &hint.Prerender, &hint.NoLifetime)
	container.PackText(p, &hint.URL)
	container.PackText(p, &hint.Link)
	container.PackText(p, &hint.Note)
}
