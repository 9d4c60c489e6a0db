package trace

import (
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/input/classify"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// sortByClient puts each client's entries together, and notes their order in time. Redirects are set aside.
func (r *reader) sortByClient() {
	order := int32(0)
	r.log.Requests.Update(0, r.log.Requests.Len(), func(e *entry) {
		e.Order, e.Skipped, order = order, isRedirect(int(e.Status)), order+1
	})
	r.log.Requests.Sort(classify.ClientOf)
	r.log.Clients = make([]classify.Client, len(r.clients))
	for n, client := range r.clients {
		r.log.Clients[n] = classify.Client{Agent: client.agent, Keep: client.keep}
	}
}

// sortByTime undoes sortByClient.
func (r *reader) sortByTime() {
	r.log.Requests.Sort(func(e *entry) uint64 { return uint64(e.Order) })
}

// applyRules lists the URLs with their kinds by trace.Kinds, and warns of each pattern that has no effect.
func (r *reader) applyRules() {
	r.log.URLs = make([]classify.URL, len(r.objects))
	for i, o := range r.objects {
		r.log.URLs[i] = classify.URL{Text: o.URL, ContentType: o.ContentType}
	}
	for _, rule := range slices.Backward(r.settings.Kinds) {
		pattern := weburl.CompilePatterns([]string{rule.Pattern})
		matched := false
		for i, o := range r.objects {
			if o.matches(pattern) {
				r.log.URLs[i].Rule, matched = kinds.Named(strings.ToLower(rule.Kind)), true
			}
		}
		if !matched {
			r.trace.warn("no URL matches %s of trace.Kinds", diag.Excerpt(rule.Pattern))
		}
	}
	for _, text := range r.settings.Exclude {
		pattern := weburl.CompilePatterns([]string{text})
		if !slices.ContainsFunc(r.objects, func(o *pendingObject) bool { return o.excluded && o.matches(pattern) }) {
			r.trace.warn("no URL matches %s of trace.Exclude; a pattern for all below a path ends in *",
				diag.Excerpt(text))
		}
	}
}

// classify gives each entry its kind, and skips those of the robots that this finds.
func (r *reader) classify() {
	r.applyRules()
	r.findings = classify.Run(&r.log)
	robots, requests := 0, 0
	for _, client := range r.log.Clients {
		if client.Robot != classify.NoEvidence {
			robots++
		}
	}
	if robots == 0 {
		return
	}
	r.log.Requests.Update(0, r.log.Requests.Len(), func(e *entry) {
		if robot := r.log.Clients[e.Client].Robot; robot != classify.NoEvidence && !e.Skipped {
			r.skip(e, Robot, robot.String())
			requests++
		}
	})
	r.trace.assume("%s with %s behave as robots, whatever they call themselves, and are skipped. "+
		"trace.KeepRobots decides", diag.Count(robots, "client"), diag.Count(requests, "request"))
}

// build makes the trace's requests, objects and clients of the entries that are not skipped.
func (r *reader) build() {
	t := r.trace
	r.setSizes()
	byObject := make([]kindCounts, len(r.objects))
	r.requestsByClient = make(requestCounts, len(r.clients))
	list, redirected := newStoredList(r.log.Requests.Len()), r.redirects.inOrder()
	for e := range r.log.Requests.All {
		if e.Skipped {
			continue
		}
		byObject[e.URL][e.Kind]++
		r.requestsByClient[e.Client]++
		s := stored{
			start: e.Start, client: e.Client, object: e.URL, referer: e.Referer,
			kind: e.Kind, evidence: e.Evidence, fetch: fetchOf(e),
		}
		if next := redirected.Peek(); next != nil && next.order == e.Order {
			s.start, s.redirects = next.start, next.chain
			redirected.Skip()
		}
		list.Append(s)
		r.listAs(e, e.Kind, "", e.Evidence.String())
	}
	if r.redirects.navigations.Len() > 0 {
		list.Sort(func(s *stored) uint64 { return timeKey(s.start) })
	}
	r.redirects.navigations.Close()
	t.Objects = make(map[string]*Object, len(r.objects))
	for i, o := range r.objects {
		if byObject[i] != (kindCounts{}) {
			if r.settings.Pacing == conf.TracePacing { // the paper's model goes by an object's type alone
				byObject[i] = kindCounts{}
			}
			o.complete(&byObject[i])
			t.Objects[o.URL] = &o.Object
		}
	}
	r.guessSizes()
	r.setOriginTimes()
	t.Requests = Requests{tables: r.assignNumbers(list), list: list, to: list.Len()}
	t.Clients = len(t.Requests.tables.clients)
}

// assignNumbers numbers the clients and the objects in the order of their first requests, and has the
// requests refer to them by those numbers.
func (r *reader) assignNumbers(list *spill.List[stored]) *tables {
	t := &tables{clients: make([]*Client, 0, len(r.clients)), referers: r.referers}
	// These have each number plus 1.
	clients, objects := make([]int32, len(r.clients)), make([]int32, len(r.objects))
	list.Update(0, list.Len(), func(s *stored) {
		if clients[s.client] == 0 {
			client := r.clients[s.client].Client
			client.Number, t.clients = len(t.clients), append(t.clients, client)
			clients[s.client] = int32(len(t.clients))
		}
		if objects[s.object] == 0 {
			object := &r.objects[s.object].Object
			object.Number, t.objects = len(t.objects), append(t.objects, object)
			objects[s.object] = int32(len(t.objects))
		}
		s.client, s.object = clients[s.client]-1, objects[s.object]-1
		t.hasReferers = t.hasReferers || t.referers[s.referer] != ""
	})
	return t
}
