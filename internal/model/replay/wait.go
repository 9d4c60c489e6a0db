package replay

import (
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// wait keeps chrome's user from following a link before its page has loaded, as the Chromium engine does. On a link
// slower than the logged visitor's, the next page's time would otherwise include the rest of this one's.
type wait struct {
	// overdue is true while the user's next step is past its time, and so has no timer.
	overdue bool
	// delay is by how much the waits so far have put off the remaining steps.
	delay time.Duration
}

func (u *user) dueAt(step workload.Step) time.Duration { return step.At + u.wait.delay }

// mustWait reports whether a request is a click on the latest page, and that is still loading.
func (u *user) mustWait(request workload.Request) bool {
	loading := u.browser.Loading()
	return loading != "" && request.ReplayedAs == kinds.Navigation &&
		u.replay.workload.Trace.PageOf(request.Referer) == loading
}

// beginWait reports whether the next step must wait. If so, endWait schedules it again.
func (u *user) beginWait() bool {
	u.wait.overdue = u.browser.Loading() != "" && slices.ContainsFunc(u.steps[0].Requests, u.mustWait)
	return u.wait.overdue
}

// endWait lets the user point and click once the page has loaded. A click that waited keeps its lead.
func (u *user) endWait() {
	r, pointed := u.replay, u.pointer.deferred
	if !u.wait.overdue && pointed == nil || u.browser.Loading() != "" {
		return
	}
	if u.wait.overdue {
		u.wait = wait{delay: r.now - u.steps[0].At}
		if pointed != nil {
			u.wait.delay += u.leadOf(pointed.click)
		}
		u.scheduleStep()
	}
	u.pointer.deferred = nil
	if pointed != nil && r.now < u.dueAt(u.steps[0]) {
		pointed.at = r.now
		u.pointer.planned = append(u.pointer.planned, *pointed)
		r.steps.Add(r.now, u.rank, u.userHandle)
	}
}
