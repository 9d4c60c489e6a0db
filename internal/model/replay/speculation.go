package replay

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

const (
	// viewportLead is how long before its click a link in view is prefetched. It is an assumption.
	viewportLead = time.Second
	// lastPause is how long a person is taken to stay on the last page of a visit, which no log shows.
	lastPause = 10 * time.Second
	// firstViewportChrome is the version from which moderate eagerness watches the viewport on Android.
	firstViewportChrome = 138
)

// pointer stands in for what a person points at, which no log has. It decides when client.Speculation
// has a user's browser prefetch, and what. The zero value is that of a user who has no speculation.
type pointer struct {
	// trigger is the value of client.Speculation that the user's device acts as.
	trigger string
	// requested has every URL that the user asks for, sooner or later, and wasted the others that were pointed at.
	requested, wasted map[string]bool
	// page is the latest navigation, and visit the visit that it is in.
	page  *workload.Request
	visit runlog.Visit
	// loading is true until that page is displayed.
	loading bool
	// followed has the visit's navigations so far.
	followed map[hyperlink]bool
	// planned are in order of time. Each has a timer among the replay's steps.
	planned []speculation
	// deferred is that of the next click, if it is overdue and waits for the page to load.
	deferred *speculation
}

type hyperlink struct{ referer, url string }

type speculation struct {
	at    time.Duration
	url   string
	visit runlog.Visit
	// click is the navigation that follows, or nil for a wasted prefetch.
	click *workload.Request
}

func (u *user) resetPointer() {
	u.pointer = pointer{}
	if u.replay.targets == nil || u.bystander || !u.support.Rules {
		return
	}
	u.pointer = pointer{
		trigger:   triggerOf(&u.replay.settings.Client, u.client.UserAgent),
		requested: map[string]bool{}, wasted: map[string]bool{}, followed: map[hyperlink]bool{},
	}
}

// listRequested fills in what the pointer knows of the user's future.
func (u *user) listRequested() {
	if u.pointer.trigger == "" {
		return
	}
	r := u.replay
	for visit := range r.builder.Visits(r.workload, r.workload.Users[u.rank]) {
		for _, step := range visit {
			for request := range step.All() {
				u.pointer.requested[request.Object.URL] = true
				for _, redirect := range request.Redirects {
					u.pointer.requested[redirect.URL] = true
				}
			}
		}
	}
}

// triggerOf allows for touch screens, which have no hover.
func triggerOf(c *conf.Client, userAgent string) string {
	isAndroid := strings.Contains(userAgent, "Android")
	switch {
	case !runlog.ActsOnHover(c.Speculation):
		return c.Speculation
	case !isAndroid && !strings.Contains(userAgent, "Mobile"):
		return conf.SpeculateOnHover
	case !c.ByUserAgent || isAndroid && browser.SupportOf(userAgent).Chromium >= firstViewportChrome:
		return conf.SpeculateInViewport
	}
	return conf.SpeculateOnPointerDown
}

// leavePage notes the navigations of a step that is about to be made.
func (p *pointer) leavePage(step workload.Step) {
	if p.trigger == "" {
		return
	}
	for i := range step.Requests {
		if request := &step.Requests[i]; request.Kind == kinds.Navigation {
			if step.Visit != p.visit {
				clear(p.followed)
			}
			p.page, p.visit, p.loading = request, step.Visit, true
			p.followed[hyperlink{request.Referer, request.Object.URL}] = true
		}
	}
}

// planPause plans the prefetches up to the next navigation, once the current page is there to be pointed at.
func (u *user) planPause() {
	p, r := &u.pointer, u.replay
	if !p.loading || !u.browser.Displays(p.page.Number) {
		return
	}
	p.loading = false
	end := r.now + lastPause
	if maxGap := r.settings.Trace.MaxGap; maxGap > 0 {
		end = min(end, r.now+maxGap)
	}
	var clicked []speculation
	if next, step := u.nextNavigation(); next != nil {
		due := u.dueAt(step)
		at := due
		if u.isClick(next, step.Visit) && r.targets.isSafe(next.Object.URL) {
			at = max(r.now, due-u.leadOf(next))
			click := speculation{at, next.Object.URL, step.Visit, next}
			if u.wait.overdue {
				p.deferred = &click
			} else if at < due {
				clicked = []speculation{click}
			}
		}
		if step.Visit == p.visit || at < end {
			end = at
		}
	}
	// The clicked link is the last to be pointed at, so no other takes its place among those that the browser keeps.
	p.planned = append(u.wastedUntil(end), clicked...)
	for _, s := range p.planned {
		r.steps.Add(s.at, u.rank, u.userHandle)
	}
}

func (u *user) nextNavigation() (*workload.Request, workload.Step) {
	for n := 0; n < len(u.steps) || u.formVisit(); n++ {
		step := u.steps[n]
		for i := range step.Requests {
			if step.Requests[i].Kind == kinds.Navigation {
				return &step.Requests[i], step
			}
		}
	}
	return nil, workload.Step{}
}

// isClick reports whether the next navigation follows a link within the site, straight to its document.
func (u *user) isClick(next *workload.Request, visit runlog.Visit) bool {
	p, w, url := &u.pointer, u.replay.workload, next.Object.URL
	current := p.page.Object.URL
	if url == current || len(next.Redirects) > 0 {
		return false
	}
	if !w.Hyperlinks().HasReferers {
		return visit == p.visit && weburl.SameHost(url, current)
	}
	from := w.Trace.PageOf(next.Referer)
	// A reload and the back button send the Referer of the first time again.
	isRepeat := from != current && visit == p.visit && p.followed[hyperlink{next.Referer, url}]
	return from != "" && from != url && !isRepeat && weburl.SameHost(url, from)
}

// leadOf returns how long before a click its prefetch starts. Every trigger also acts on pointer-down.
func (u *user) leadOf(click *workload.Request) time.Duration {
	switch c := &u.replay.settings.Client; {
	case u.pointer.trigger == conf.SpeculateOnHover:
		return max(c.PointerLead, c.HoverLead)
	case u.pointer.trigger == conf.SpeculateInViewport && u.drawFor("in view", click.Number, 0) < c.ViewportShare:
		return max(c.PointerLead, viewportLead)
	default:
		return c.PointerLead
	}
}

// wastedUntil returns the prefetches of links on the current page that the user does not follow.
func (u *user) wastedUntil(end time.Duration) (wasted []speculation) {
	p, r, mean := &u.pointer, u.replay, 0.0
	switch p.trigger {
	case conf.SpeculateOnHover:
		mean = r.settings.Client.HoverWaste
	case conf.SpeculateInViewport:
		mean = r.settings.Client.ViewportWaste
	}
	// A page that the user asks for later could become a hit. One that the browser has had may cost nothing.
	isWasted := func(url string) bool { return !p.requested[url] }
	isNew := func(url string) bool { return isWasted(url) && !p.wasted[url] }
	count := int(mean + u.drawFor("wasted", p.page.Number, 0))
	for i := 0; i < count && end > r.now; i++ {
		random := u.drawFor("wasted link", p.page.Number, i)
		url := r.targets.choose(p.page.Object.URL, random, isNew)
		if url == "" {
			url = r.targets.choose(p.page.Object.URL, random, isWasted)
		}
		if url != "" {
			delay := time.Duration(u.drawFor("wasted time", p.page.Number, i) * float64(end-r.now))
			wasted, p.wasted[url] = append(wasted, speculation{r.now + delay, url, p.visit, nil}), true
		}
	}
	slices.SortStableFunc(wasted, func(a, b speculation) int { return cmp.Compare(a.at, b.at) })
	return wasted
}

func (u *user) drawFor(purpose string, request, index int) float64 {
	return draw(&u.replay.settings, purpose, u.client.Name, strconv.Itoa(request)+" "+strconv.Itoa(index))
}

// hasSpeculationDue reports whether the user's first timer is that of a planned prefetch, and not of a step.
func (u *user) hasSpeculationDue() bool {
	planned := u.pointer.planned
	return len(planned) > 0 && (len(u.steps) == 0 || planned[0].at <= u.dueAt(u.steps[0]))
}

func (u *user) speculate() {
	s := container.Dequeue(&u.pointer.planned)
	if s.click != nil && u.mustWait(*s.click) {
		u.pointer.deferred = &s
		return
	}
	if s.click != nil {
		u.browser.Expect(u.replay.now, s.click)
	}
	u.browser.Speculate(u.replay.now, s.url, s.visit)
	u.leaveIfDone()
}
