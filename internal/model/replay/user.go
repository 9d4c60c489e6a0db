package replay

import (
	"cmp"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/model/network"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// user is one client, and the browser.Engine of its browser.
type user struct {
	replay *Replay
	rank   int
	client *trace.Client
	script workload.Script
	steps  []workload.Step

	profile   conf.Profile
	bystander bool
	link      *network.Link[*Transfer]
	browser   browser.Browser
	// predictor is nil if the browser has none.
	predictor *host.Host
	// offers are the hints that came with each object, if the predictor chooses among them.
	offers map[string][]hintsapi.Hint
	// transfers are indexed by connection.
	transfers []*Transfer
}

// reset makes u the workload's user of that rank, in the memory of one that has left.
func (u *user) reset(r *Replay, rank int) {
	from, settings := r.workload.Users[rank], &r.settings.Client
	u.replay, u.rank, u.client, u.steps = r, rank, from.Client, u.script.Steps(r.workload, from)
	u.predictor, u.offers, u.transfers = nil, nil, make([]*Transfer, settings.Connections)
	u.profile = profileOf(&r.settings, u.client.Name)
	u.link = network.New[*Transfer](u.profile.Bandwidth)
	if u.bystander = isBystander(&r.settings, u.client.Name); u.bystander {
		settings = &r.ofBystanders
	}
	if settings.EnablePrefetch != conf.PrefetchNever {
		u.predictor = r.predictors.For(u.client)
	}
	if u.predictor != nil && u.predictor.Needs().Offers {
		u.offers = map[string][]hintsapi.Hint{}
	}
	u.browser.Reset(u.client.Name, settings, u, &r.scratch)
}

func (u *user) awaitStep() { u.replay.steps.Add(u.steps[0].At, u.rank, u) }

func (u *user) step() {
	r := u.replay
	if u.rank == r.entered-1 {
		r.enter()
	}
	step := u.steps[0]
	if u.steps = u.steps[1:]; len(u.steps) > 0 {
		u.awaitStep()
	}
	u.browser.Request(r.now, step)
	u.leaveIfDone()
}

func (u *user) leaveIfDone() {
	if len(u.steps) == 0 && !u.browser.Busy() {
		u.replay.active--
		u.replay.predictors.Release(u.predictor)
		u.replay.server.Leave(u.client)
		u.replay.spareUsers.Put(u)
	}
}

// Start implements browser.Engine.
func (u *user) Start(of *browser.Transfer) {
	stretch := stretchOf(&u.replay.settings, u.client.Name, of.URL)
	t := u.replay.spareTransfers.Get()
	*t = Transfer{
		Transfer: of, Client: u.client, user: u, pieces: t.pieces[:0], Bandwidth: cmp.Or(u.profile.Bandwidth, u.replay.settings.Origin.Bandwidth),
		ConnectDelay: time.Duration(float64(u.profile.ConnectDelay) * stretch),
		serverDelay:  time.Duration(float64(u.profile.ServerDelay) * stretch),
	}
	u.transfers[of.Connection] = t
	u.replay.begin(t)
}

// Abort implements browser.Engine.
func (u *user) Abort(of *browser.Transfer) browser.Result {
	return u.replay.abort(u.transfers[of.Connection])
}

// Report implements browser.Engine.
func (u *user) Report(hit workload.Request) {
	u.replay.server.Report(u.client, hit, runlog.Event{
		Type: runlog.TypeReport, Client: u.client.Name, URL: hit.Object.URL,
		Start: runlog.Millis(u.replay.now), Outcome: runlog.Fetched,
	})
}

// Predict implements browser.Engine.
func (u *user) Predict(request *workload.Request) []string {
	if u.predictor == nil {
		return nil
	}
	x := u.exchange(request.Object, request.Referer, hintsapi.UserRequest)
	site := u.replay.workload.Trace.Host
	x.Offers = u.offers[x.URL]
	defer u.predictor.Update(x, site)
	return hinting.URLsOf(u.predictor.Hints(x, site))
}

// receive returns the hints of a response that go straight to the browser.
func (u *user) receive(url string, hints []hinting.Hint) []string {
	if u.offers == nil {
		return hinting.URLsOf(hints)
	}
	delete(u.offers, url)
	for _, hint := range hints {
		if hint.URL != "" {
			u.offers[url] = append(u.offers[url], hintsapi.Hint{URL: hint.URL, Note: hint.Note})
		}
	}
	return nil
}

// Wasted implements browser.Engine.
func (u *user) Wasted(url string) {
	if u.predictor != nil {
		u.predictor.Unused(u.replay.workload.Start.Add(u.replay.now), u.client.Name, url)
	}
}

func (u *user) exchange(object *trace.Object, referer string, kind hintsapi.Kind) hintsapi.Exchange {
	return trace.Request{Client: u.client, Object: object, Referer: referer}.Exchange(u.replay.workload.Start.Add(u.replay.now), kind)
}

// Record implements browser.Engine.
func (u *user) Record(event *runlog.Event) {
	event.Profile, event.Bystander = u.profile.Name, u.bystander
	if event.Type == runlog.TypePrefetch {
		object, _ := u.replay.workload.Object(event.URL)
		if event.Subresource = object.Subresource; u.predictor != nil && event.Outcome == runlog.Fetched {
			u.predictor.Update(u.exchange(object, "", hintsapi.Prefetch), u.replay.workload.Trace.Host)
		}
	}
	u.replay.record(event)
}
