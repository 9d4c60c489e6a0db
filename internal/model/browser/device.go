package browser

import "time"

// The device's times, as measured in Chromium. docs/modern.md says how.
const (
	// startTime runs from a click until the browser can ask for its document, or take it from a cache.
	startTime = 11 * time.Millisecond
	// commitTime runs from the document's first bytes to the parser's first find. Hints in its headers add to that.
	commitTime          = 15 * time.Millisecond
	linkTime, rulesTime = 3 * time.Millisecond, 1500 * time.Microsecond
	// setUpTime runs from that find until the requests of the page's head reach the network.
	setUpTime = 12 * time.Millisecond
	// Link prefetches follow those, and images come just behind them.
	linkDelay, imageDelay = 4 * time.Millisecond, 5 * time.Millisecond
	// requestTime is the main thread's for each subresource, whether or not it is held.
	requestTime = 700 * time.Microsecond
	// styleTime runs from the last style sheet to the requests for what the styles need. It
	// is heldStyleTime if the browser had all the style sheets.
	styleTime, heldStyleTime = 46 * time.Millisecond, 13 * time.Millisecond
)

// work has the main thread take some time, after what it has to do already, and then calls done, unless that is nil.
func (b *Browser) work(takes time.Duration, done func()) {
	c := b.chrome
	c.busyUntil = max(c.busyUntil, b.now) + b.onDevice(takes)
	if done != nil {
		b.runAt(c.busyUntil, done)
	}
}

// onDevice returns how long the visitor's device takes for what was measured to take some time.
func (b *Browser) onDevice(measured time.Duration) time.Duration {
	return time.Duration(float64(measured) * b.settings.CPUSlowdown)
}

// runAt calls task at a time. If that is now, it does so before the browser returns to its engine.
func (b *Browser) runAt(at time.Duration, task func()) {
	b.chrome.tasks.Add(at, 0, task)
	if at > b.now && at != b.chrome.wakeAt {
		b.chrome.wakeAt = at
		b.engine.WakeAt(at)
	}
}

// runTasks ends the work that is due.
func (b *Browser) runTasks() {
	for b.chrome.tasks.DueBy(b.now) {
		_, done := b.chrome.tasks.Pop()
		done()
	}
}

func (c *chrome) isBusy() bool {
	if c == nil {
		return false
	}
	_, hasTasks := c.tasks.Next()
	return hasTasks
}
