package browser

import (
	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// Background requests and downloads each have one connection of their own, after those of client.Connections.
const (
	backgroundQueue = iota
	downloadQueue
	trafficOnlyQueues
)

// MaxDownloadSize is the size above which a download's body is counted but not transferred, so
// that no file makes a live run last for hours.
const MaxDownloadSize = 2_000_000

// Connections returns how many connections a browser with these settings may have.
func Connections(settings *conf.Client) int { return settings.Connections + trafficOnlyQueues }

// trafficOnly holds the requests that no page waits for. They are kept apart from all others,
// so that pages load as they would without them.
type trafficOnly struct {
	queues [trafficOnlyQueues][]*userRequest
	// running counts their transfers.
	running int
	// fetched is their own cache.
	fetched fetchedObjects
}

func (b *Browser) requestTrafficOnly(u *userRequest) {
	if b.serveTrafficOnlyFromCache(u) {
		return
	}
	queue := &b.trafficOnly.queues[backgroundQueue]
	if u.ReplayedAs == kinds.Download {
		queue = &b.trafficOnly.queues[downloadQueue]
	}
	*queue = append(*queue, u)
}

// serveTrafficOnlyFromCache ends u if its object is stored, and reports whether it was.
func (b *Browser) serveTrafficOnlyFromCache(u *userRequest) bool {
	url := u.Object.URL
	if object, fresh := b.trafficOnly.fetched.find(url, b.now); fresh && !b.mustAsk(u) {
		b.trafficOnly.fetched.put(url, object)
		b.finishRequest(u, runlog.CacheHit, &Result{Size: object.size})
		return true
	}
	// A background request must not use up the prefetch of a page that has its URL.
	if object, fresh := b.fetched.find(url, b.now); fresh && u.ReplayedAs == kinds.Download &&
		(object.unused || !b.mustAsk(u)) {
		b.serveStored(u, object)
		return true
	}
	return false
}

// startTrafficOnly starts the next download and, if the browser is idle, the next background request.
func (b *Browser) startTrafficOnly() {
	for i := range b.trafficOnly.queues {
		queue, index := &b.trafficOnly.queues[i], b.settings.Connections+i
		for len(*queue) > 0 && !b.connections[index].busy && (i == downloadQueue || b.open == 0) {
			u := container.Dequeue(queue)
			if b.serveTrafficOnlyFromCache(u) {
				continue
			}
			t := b.newTransferFor(u, u.Object.URL)
			if i == downloadQueue {
				u.earlier = b.takeHistory(t.URL, u.visit)
			}
			t.validate(&b.trafficOnly.fetched)
			b.fitToLog(t, u)
			t.HeadersOnly = i == downloadQueue && u.Object.Size > MaxDownloadSize
			t.Connection, t.Reused = index, b.isAlive(b.connections[index])
			b.connections[index] = connection{busy: true}
			b.trafficOnly.running++
			b.engine.Start(t)
		}
	}
}

func (b *Browser) completeTrafficOnly(t *Transfer, result *Result) {
	b.trafficOnly.running--
	if result.Err != nil {
		b.finishRequest(t.users[0], runlog.Failed, result)
		return
	}
	if t.HeadersOnly && !result.notModified() {
		result.Size = t.Object.Size
		result.Bytes += result.Size
	}
	object := b.newObject(t, result)
	result.Size = object.size
	if b.settings.EnableCache {
		b.trafficOnly.fetched.put(t.URL, object)
	}
	b.finishRequest(t.users[0], runlog.Fetched, result)
}
