package metrics

import (
	"time"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// noticeable is the least change in a navigation's time that counts. A hint's own bytes move every time a little.
const noticeable = runlog.Millis(10 * time.Millisecond)

// sharesChanged returns the shares of navigations that are noticeably faster, and slower, than in the baseline.
func sharesChanged(run, base *requestTimes) (faster, slower float64) {
	var all float64
	for now, before := range run.pairedWith(base) {
		all++
		switch {
		case now == nil:
		case before.elapsed-now.elapsed >= noticeable:
			faster++
		case now.elapsed-before.elapsed >= noticeable:
			slower++
		}
	}
	return faster / max(all, 1), slower / max(all, 1)
}
