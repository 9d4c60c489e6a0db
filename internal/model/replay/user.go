package replay

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/model/network"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// user is one client, and the browser.Engine of its browser.
type user struct {
	replay *Replay
	*userHandle
	client *trace.Client
	formed workload.UserSteps
	// steps are those still to come of the visits that are formed. It is empty only after the last.
	steps []workload.Step
	// firstNumber is that of its first request since it was last unpacked.
	firstNumber int

	profile   conf.Profile
	bystander bool
	browser   browser.Browser
	// transfers are those that have not been released.
	transfers []*Transfer
	// predictions are for the record of the request that the predictor was last asked about.
	predictions []runlog.Prediction

	// The rest is for chrome.
	path        network.Path
	support     browser.Support
	connections map[connectionKey]*connection
	// wakeUps counts those that are due, which must not find the user's memory reused.
	wakeUps int
	pointer pointer
}

// addUser schedules the next user of the workload, whose first step calls it again.
func (r *Replay) addUser() {
	if r.added == len(r.workload.Users) {
		return
	}
	u := r.newUser(&userHandle{rank: r.added, latestVisit: r.workload.Users[r.added].First()})
	r.added++
	r.active++
	u.link = network.NewLink[flow](u.profile.Bandwidth)
	if !u.bystander && r.settings.Client.EnablePrefetch != conf.PrefetchNever {
		u.predictor = r.predictors.For(u.client)
	}
	if u.predictor != nil && u.predictor.Needs().Offers {
		u.offers = map[string][]hintsapi.Hint{}
	}
	u.listRequested()
	u.scheduleStep()
}

// newUser gives a handle a user with an empty browser, reusing the memory of one that has left.
func (r *Replay) newUser(h *userHandle) *user {
	u, settings := r.userPool.Get(), &r.settings.Client
	h.present, u.userHandle, u.replay, u.client, u.steps = u, h, r, r.workload.Users[h.rank].Client, nil
	u.formed.Start(h.latestVisit)
	u.formVisit()
	u.firstNumber, u.profile = u.steps[0].Requests[0].Number, profileOf(&r.settings, u.client)
	if r.isChrome() {
		u.path, u.connections = network.PathOf(settings, u.profile), map[connectionKey]*connection{}
		u.profile.Bandwidth, u.support = u.path.Goodput(), SupportOf(settings, u.client)
	}
	u.bystander = isBystander(&r.settings, u.client.Name)
	if u.bystander {
		settings = &r.bystanderSettings
	}
	u.resetPointer()
	u.browser.Reset(u.client.Name, settings, u, &r.scratch)
	if r.isChrome() {
		u.browser.UseChrome(u.support, r.workload.Composition(), r.refetchesPages)
	}
	return u
}

// formVisit adds the steps of the user's next visit, and reports whether there is one.
func (u *user) formVisit() bool {
	from := u.formed.Next
	if !u.replay.builder.NextVisit(u.replay.workload, &u.formed) {
		return false
	}
	u.latestVisit = from
	if len(u.steps) == 0 {
		u.steps = u.formed.Visit
	} else {
		u.steps = append(u.steps, u.formed.Visit...)
	}
	return true
}

// SupportOf returns what a client's browser does with hints under chrome.
func SupportOf(settings *conf.Client, client *trace.Client) browser.Support {
	if !settings.ByUserAgent {
		return browser.SupportOf("")
	}
	return browser.SupportOf(client.UserAgent)
}

func (u *user) WakeAt(at time.Duration) {
	u.wakeUps++
	u.replay.wakeUps.Add(at, u.rank, u)
}

func (u *user) wake() {
	u.wakeUps--
	u.browser.Wake(u.replay.now)
	u.leaveIfDone()
}

func (u *user) scheduleStep() { u.replay.steps.Add(u.dueAt(u.steps[0]), u.rank, u.userHandle) }

func (u *user) step() {
	if u.hasSpeculationDue() {
		u.speculate()
		return
	}
	if u.beginWait() {
		return
	}
	r := u.replay
	if u.rank == r.added-1 {
		r.addUser()
	}
	step := u.steps[0]
	step.At, u.steps = u.dueAt(step), u.steps[1:]
	if len(u.steps) > 0 || u.formVisit() {
		u.scheduleStep()
	}
	u.pointer.leavePage(step)
	u.browser.Request(r.now, step)
	u.leaveIfDone()
}

// leaveIfDone is called after each event of the browser's.
func (u *user) leaveIfDone() {
	u.planPause()
	u.endWait()
	switch {
	case u.browser.Busy() || u.wakeUps > 0 || len(u.pointer.planned) > 0:
	case len(u.steps) == 0:
		u.leave()
	case u.isBetweenVisits():
		u.packIfCrowded()
	}
}

func (u *user) leave() {
	r := u.replay
	r.active--
	r.predictors.Release(u.predictor)
	r.server.Leave(u.client)
	r.userPool.Put(u)
	if r.Done() {
		r.packed.Close()
	}
}

func (u *user) Start(transfer *browser.Transfer) {
	r := u.replay
	jitter := jitterFactor(&r.settings, u.client.Name, transfer.URL)
	t := r.transferPool.Get()
	*t = Transfer{
		Transfer: transfer, Client: u.client, user: u, link: u.link, chunks: t.chunks[:0],
		Connection: transfer.Connection, Reused: transfer.Reused,
		Bandwidth:    cmp.Or(u.profile.Bandwidth, r.settings.Origin.Bandwidth),
		ConnectDelay: time.Duration(float64(u.profile.ConnectDelay) * jitter),
		serverDelay:  time.Duration(float64(u.profile.ServerDelay) * jitter),
	}
	if t.Kind == kinds.Download { // so that it slows no page
		t.link = network.NewLink[flow](u.profile.Bandwidth)
	}
	u.transfers = append(u.transfers, t)
	if r.isChrome() {
		object := t.Object
		if object == nil {
			object, _ = r.workload.Object(t.URL)
		}
		t.Subresource = t.Kind.IsSubresource(object.Subresource)
		r.delays.Add(u.openStream(t, jitter), u.rank, t)
		r.server.Begin(t)
		return
	}
	r.server.Begin(t)
	if t.Reused {
		r.endDelay(t, r.now)
	} else {
		r.delays.Add(r.now+t.ConnectDelay, u.rank, t)
	}
}

func (u *user) Abort(transfer *browser.Transfer) browser.Result {
	r := u.replay
	t := u.transfers[slices.IndexFunc(u.transfers, func(t *Transfer) bool { return t.Transfer == transfer })]
	if t.stream != nil {
		t.carried = t.received - t.stream.sender.Reset(r.now, t)
	} else if len(t.chunks) > 0 {
		t.carried += t.chunks[0] - r.network.Stop(r.now, t.link, t)
	}
	r.release(t, false)
	return browser.Result{Bytes: t.carried, Size: r.sizeOf(t.URL)}
}

func (u *user) Report(hit workload.Request) {
	u.replay.server.Report(u.client, hit, runlog.Event{
		Type: runlog.TypeReport, Client: u.client.Name, URL: hit.Object.URL,
		Start: runlog.Millis(u.replay.now), Outcome: runlog.Fetched,
	})
}

func (u *user) Predict(request *workload.Request) []string {
	if u.predictor == nil {
		return nil
	}
	x := u.exchange(request.Object, request.Referer, hintsapi.UserRequest)
	request.ReplayedAs.Mark(&x)
	site := u.replay.workload.Trace.Host
	x.Offers = u.offers[x.URL]
	defer u.predictor.Update(x, site)
	hints, predictions := u.predictor.Predict(x, site)
	u.predictions = slices.Clone(predictions)
	for _, offer := range x.Offers {
		if !slices.ContainsFunc(predictions, func(p runlog.Prediction) bool { return p.URL == offer.URL }) {
			u.predictions = append(u.predictions, runlog.Prediction{URL: offer.URL, Withheld: string(guard.NotChosen)})
		}
	}
	return hinting.URLsOf(hints)
}

// keepOffers keeps a response's hints as offers if the browser's predictor chooses among them, and else returns them.
func (u *user) keepOffers(url string, hints []hinting.Hint) []hinting.Hint {
	if u.offers == nil {
		return hints
	}
	delete(u.offers, url)
	for _, hint := range hints {
		if hint.URL != "" {
			u.offers[url] = append(u.offers[url], hintsapi.Hint{URL: hint.URL, Note: hint.Note})
		}
	}
	return nil
}

func (u *user) Wasted(url string) {
	if u.predictor != nil {
		u.predictor.Unused(u.traceTime(), u.client.Name, url)
	}
}

func (u *user) exchange(object *trace.Object, referer string, kind hintsapi.Kind) hintsapi.Exchange {
	return trace.Request{Client: u.client, Object: object, Referer: referer}.Exchange(u.traceTime(), kind)
}

func (u *user) traceTime() time.Time { return u.replay.workload.Start.Add(u.replay.now) }

func (u *user) Record(event *runlog.Event) {
	event.Profile, event.Bystander = u.profile.Name, u.bystander
	event.Predictions, u.predictions = u.predictions, nil
	event.InTraining = event.IsNavigation() && u.replay.trained[event.URL]
	if event.Type == runlog.TypePrefetch {
		object, _ := u.replay.workload.Object(event.URL)
		event.Subresource = object.Subresource
		if u.predictor != nil && event.Outcome == runlog.Fetched {
			u.predictor.Update(u.exchange(object, "", hintsapi.Prefetch), u.replay.workload.Trace.Host)
		}
	}
	u.replay.record(event)
}

// draw returns a pseudo-random number in [0, 1) that depends only on its arguments. Unlike
// a stream of random numbers, it gives a client the same draws in the baseline and in
// every variant, in both engines, whatever else happens.
func draw(settings *conf.Settings, purpose, client, url string) float64 {
	sum := sha256.Sum256(fmt.Appendf(nil, "%d %s %s %s", settings.Run.Seed, purpose, client, url))
	return float64(binary.BigEndian.Uint64(sum[:])>>11) / (1 << 53)
}

func profileOf(settings *conf.Settings, client *trace.Client) conf.Profile {
	c, mix := &settings.Client, settings.Client.Profile
	if len(c.PhoneProfile) > 0 && browser.IsPhone(client.UserAgent) {
		mix = c.PhoneProfile
	}
	if len(mix) == 0 && c.RoundTrip > 0 {
		return conf.Profile{Bandwidth: c.Bandwidth, ConnectDelay: c.RoundTrip, ServerDelay: c.RoundTrip + c.ServerDelay}
	}
	if len(mix) == 0 {
		return conf.Profile{Bandwidth: c.Bandwidth, ConnectDelay: c.ConnectDelay, ServerDelay: c.ServerDelay}
	}
	total := 0.0
	for _, share := range mix {
		total += share.Weight
	}
	left, chosen := float64(total*draw(settings, "profile", client.Name, "")), ""
	for _, share := range mix {
		if left >= 0 {
			left, chosen = left-share.Weight, share.Name
		}
	}
	profiles := conf.Profiles()
	return profiles[slices.IndexFunc(profiles, func(p conf.Profile) bool { return p.Name == chosen })]
}

// PathOf returns a client's way to the server. It is the same in every run and every engine.
func PathOf(settings *conf.Settings, client *trace.Client) network.Path {
	return network.PathOf(&settings.Client, profileOf(settings, client))
}

// isBystander reports whether a client is outside client.PrefetchShare, and so never prefetches.
func isBystander(settings *conf.Settings, client string) bool {
	share := settings.Client.PrefetchShare
	return share < 1 && draw(settings, "bystander", client, "") >= share
}

// jitterFactor returns what jitter multiplies a transfer's delays by.
func jitterFactor(settings *conf.Settings, client, url string) float64 {
	jitter := settings.Client.Jitter
	if jitter == 0 {
		return 1
	}
	return 1 + float64(jitter*(2*draw(settings, "jitter", client, url)-1))
}
