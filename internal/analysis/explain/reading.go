package explain

import (
	"slices"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// reading is what is kept of one run's logs.
type reading struct {
	filter Filter
	log    runlog.Log
	// matched is true if any navigation or prefetch passed the filter.
	matched bool
	// hasKinds and hasIDs are false for the logs of older versions. Chromium's have no IDs either.
	hasKinds, hasIDs bool

	outcomes   metrics.Outcomes
	clients    map[string]*client
	prefetched int
	wasted     map[string]*metrics.Waste
	// proxies has each proxy's counts, by URL.
	proxies []map[string]*metrics.Hop
	scores  map[conf.Place][]scoredHint
	// counted has the hits whose hints are in scores, since a page may have been prefetched many times for one.
	counted map[response]bool

	// events are those of the filter's client, and predictions those for its requests.
	events      []runlog.Event
	predictions map[runlog.ID][]runlog.Prediction
}

// read goes through the clients' logs first, so that each record of a server can be set against them at once.
func read(f folder, filter Filter) (r *reading, err error) {
	header := f.clients[0].Header
	r = &reading{
		filter: filter, clients: map[string]*client{}, wasted: map[string]*metrics.Waste{},
		scores: map[conf.Place][]scoredHint{}, counted: map[response]bool{},
		predictions: map[runlog.ID][]runlog.Prediction{},
	}
	for range header.Proxies {
		r.proxies = append(r.proxies, map[string]*metrics.Hop{})
	}
	if r.log, err = r.readClients(f.clients); err != nil {
		return nil, err
	}
	for _, c := range r.clients {
		c.sort()
	}
	for _, file := range f.clients {
		if !header.Settings.Predicts(conf.AtClient) {
			break
		}
		_, err := runlog.ReadFile(file.Path, func(e runlog.Event) { r.addPredictions(conf.AtClient, &e) })
		if err != nil {
			return nil, err
		}
	}
	return r, r.outcomes.ReadServers(header, f.servers, r.addServer)
}

func (r *reading) readClients(files []metrics.LogFile) (log runlog.Log, err error) {
	var shards []*runlog.ShardLog
	for _, file := range files {
		shard := &runlog.ShardLog{Name: file.Path}
		shard.Log, err = runlog.ReadFile(file.Path, func(e runlog.Event) {
			shard.Count(&e)
			r.addClient(&e)
		})
		if err != nil {
			return log, err
		}
		shards = append(shards, shard)
		if difference := runlog.Difference(shards[0].Header, shard.Header); difference != "" {
			return log, runlog.MismatchError(shards[0], shard, difference)
		}
	}
	if len(shards) == 1 && !shards[0].Header.Shard.IsSplit() {
		return shards[0].Log, nil
	}
	return runlog.Join(shards)
}

func (r *reading) addClient(e *runlog.Event) {
	if e.Type != runlog.TypeUser && e.Type != runlog.TypePrefetch {
		return
	}
	r.hasKinds, r.hasIDs = r.hasKinds || e.Kind != kinds.Unknown, r.hasIDs || !e.ID.IsZero()
	if e.Type == runlog.TypeUser {
		if e.Kind == kinds.Unknown && !e.Subresource {
			e.Kind = kinds.Navigation
		}
		entry(r.clients, e.Client).add(e)
	}
	r.outcomes.Add(e)
	if !r.filter.hasClient(e.Client) {
		return
	}
	if r.filter.Client != "" {
		r.events = append(r.events, *e)
	}
	if r.filter.hasURL(e.URL) {
		r.matched = r.matched || e.IsNavigation() || e.Type == runlog.TypePrefetch
		entry(r.wasted, e.URL).Add(e)
		if e.Type == runlog.TypePrefetch {
			r.prefetched++
		}
	}
}

func (r *reading) addServer(header *runlog.Header, e *runlog.Event) {
	r.addPredictions(conf.Place(header.Role), e)
	hop := slices.Index(r.log.Header.Proxies, header.ID)
	if hop < 0 {
		return
	}
	if c := r.clients[e.Client]; c != nil && e.Type == runlog.TypeUser && e.IsPrefetchHit() {
		c.markHit(e)
	}
	// One client may use what was prefetched for another, so a client has no figures of its own here.
	if r.filter.Client == "" && r.filter.hasURL(e.URL) && (e.Type == runlog.TypeUpstreamPrefetch || e.UsedPrefetch()) {
		r.matched = true
		entry(r.proxies[hop], e.URL).Add(*e)
	}
}

func entry[V any](m map[string]*V, key string) *V {
	if m[key] == nil {
		m[key] = new(V)
	}
	return m[key]
}

func (r *reading) explain() *Run {
	header := &r.log.Header
	run := &Run{Name: header.Run, Notes: r.notes(), Prefetched: r.prefetched, Proxies: []Proxy{}}
	byURL, byPrevious, ofRequest := tally{}, tally{}, map[int]string{}
	for n := range r.outcomes.All(header.Settings) {
		if r.filter.Client != "" && r.filter.hasClient(n.Client) {
			ofRequest[n.Request] = n.Outcome
		}
		if !r.filter.hasClient(n.Client) || !r.filter.hasURL(n.URL) {
			continue
		}
		run.Navigations++
		byURL.add(n.Outcome, n.URL, 1)
		if previous := r.clients[n.Client].pageBefore(n.Request); r.filter.URL != "" && previous != "" {
			byPrevious.add(n.Outcome, previous, 1)
		}
	}
	run.Outcomes = byURL.causes(metrics.NavigationCauses)
	for i, cause := range run.Outcomes {
		run.Outcomes[i].After = largest(byPrevious[cause.Name], urlsShown)
	}
	run.Wasted = wasteOf(r.wasted, (*metrics.Waste).Counts)
	for i, urls := range r.proxies {
		proxy := Proxy{Hop: i + 1, Wasted: wasteOf(urls, (*metrics.Hop).CountWasted)}
		for _, hop := range urls {
			proxy.Prefetched += hop.Prefetched
		}
		if proxy.Prefetched > 0 {
			run.Proxies = append(run.Proxies, proxy)
		}
	}
	run.Calibration, run.Visits = r.calibrations(), r.visits(ofRequest)
	return run
}

func (r *reading) notes() []string {
	notes := []string{}
	if share := r.log.Header.Workload.ClientShare; share > 0 {
		notes = append(notes, metrics.DescribeSample(share))
	}
	switch end := r.log.End; {
	case r.log.MissingShards != "":
		notes = append(notes, "This is only part of the run: "+r.log.MissingShards+".")
	case end == nil || end.Interrupted || end.Failure != "":
		notes = append(notes, "This is only part of the run: its log was cut short, or the run failed.")
	}
	switch {
	case len(r.clients) == 0:
	case !r.hasKinds:
		notes = append(notes, "These logs are of an older version, which recorded no kinds of request, scores or "+
			"dropped hints. Every request but a subresource's counts as a navigation here. "+
			"Run it again for the causes.")
	case !r.hasIDs:
		notes = append(notes, "These logs are of real browsers or of an older version, and do not say what "+
			"became of hints. Simulate the run for the causes.")
	case !r.outcomes.Joined():
		notes = append(notes, "A server's log is missing, not whole, or of several runs, so some causes are coarser.")
	}
	return notes
}
