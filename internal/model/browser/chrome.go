package browser

import (
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/clock"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// maxStreams is how many requests Chromium has open on an HTTP/2 connection until a server allows more.
const maxStreams = 100

// The urgencies of requests, in the order of Chromium's priorities. The lowest is served first.
const (
	urgentDocument = iota
	urgentScript
	urgentImage
	urgentPrefetch
)

// chrome is what today's browser has beyond the paper's.
type chrome struct {
	support Support
	site    *workload.Composition
	// refetchesPages is true if the log shows that a page is not taken from the cache again, whatever its headers say.
	refetchesPages bool
	// tasks are work that ends later. busyUntil is when the page's main thread has done all of it.
	tasks     clock.Timers[func()]
	busyUntil time.Duration
	// wakeAt is the time of the last call of Engine.WakeAt, which serves all the tasks that end then.
	wakeAt time.Duration
	// shown is the page that was committed last, and latest the one that was opened last. Either may be nil.
	shown, latest *load
	// left is the page that was shown before, if its memory has yet to be reused.
	left *load
	// rules has the files of speculation rules that are cached.
	rules map[string]bool
}

// UseChrome makes a browser that has just been Reset behave as today's do.
func (b *Browser) UseChrome(support Support, site *workload.Composition, refetchesPages bool) {
	b.chrome = b.scratch.chromes.Get()
	c := b.chrome
	*c = chrome{support: support, site: site, refetchesPages: refetchesPages, tasks: c.tasks, rules: clearMap(c.rules)}
}

// recycleLeft frees the memory of the page that was left, if no task or transfer can refer to it.
func (b *Browser) recycleLeft() {
	if c := b.chrome; c != nil && c.left != nil && c.left != c.latest && !b.Busy() {
		b.scratch.loads.Put(c.left)
		c.left = nil
	}
}

// Wake tells the browser that a time has come for which it called Engine.WakeAt.
func (b *Browser) Wake(now time.Duration) {
	b.now = now
	b.dispatch()
}

// Progress is what has come of a response.
type Progress struct {
	Bytes int64
	// Hints are those of a document. The browser keeps the slice.
	Hints []hinting.Hint
}

// Receive tells chrome that some of a response has come. The engine calls it before Complete too.
func (b *Browser) Receive(now time.Duration, t *Transfer, progress Progress) {
	b.now, t.progress = now, progress
	if len(t.users) > 0 && t.Redirect == nil {
		b.receiveDocument(t.users[0], t)
	}
	b.dispatch()
}
