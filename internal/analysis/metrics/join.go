package metrics

import (
	"os"
	"slices"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// JoinServers returns what takes the records of the servers of a run with these settings. It must get them all.
func (a *Aggregator) JoinServers(settings conf.Settings) *Outcomes {
	a.outcomes.joined, a.outcomes.onArrival = true, takesHintsOnArrival(&settings.Client)
	return &a.outcomes
}

func takesHintsOnArrival(c *conf.Client) bool {
	return c.Browser != conf.ChromeBrowser && c.HintsOfPrefetch == conf.HintsOnArrival
}

// AddServer takes an event of a proxy's or a surrogate's log.
func (o *Outcomes) AddServer(e runlog.Event) { o.addFacts(&e, proxyPrefetchUsed) }

// addFacts takes what a record of any program says of prefetches and withheld hints. use is the kind of its hits.
func (o *Outcomes) addFacts(e *runlog.Event, use factKind) {
	isUse := e.Type == runlog.TypeUser && e.IsPrefetchHit()
	if e.ID.IsZero() || !isUse && !runlog.AnyWithheld(e.Predictions) {
		return
	}
	client := o.clients.number(e.Client)
	if isUse {
		o.facts.Append(fact{kind: use, client: client, pageRequest: pageRequest{o.indexOf(e.URL), e.ID.Request}})
	}
	hint := fact{kind: withheld, client: client}
	if e.ID.Prefetch > 0 && (e.ID.Hop > 0 || !o.onArrival) {
		hint.kind, hint.detail = withheldOnPrefetch, o.indexOf(e.URL)
	}
	for _, p := range e.Predictions {
		if p.Withheld != "" {
			hint.pageRequest, hint.name = pageRequest{o.indexOf(p.URL), e.ID.Request}, o.numberOf(p.Withheld)
			o.facts.Append(hint)
		}
	}
}

// LogFile is a run log, of which only the header has been kept.
type LogFile struct {
	Path   string
	Header runlog.Header
}

// ReadServers joins the logs of the servers that a client's header names, once the events of all the run's clients
// are in. Without all of them, whole, some outcomes are coarser. each, unless it is nil, also gets their events.
func (o *Outcomes) ReadServers(client runlog.Header, logs []LogFile, each func(*runlog.Header, *runlog.Event)) error {
	o.joined, o.onArrival = true, takesHintsOnArrival(&client.Settings.Client)
	// The nearest comes first, since its hits tell `each` which prefetches from the next were used.
	ids := slices.Clone(client.Proxies)
	if client.Settings.Predicts(conf.AtSurrogate) {
		ids = append(ids, client.Surrogate)
	}
	for _, id := range ids {
		i := slices.IndexFunc(logs, func(l LogFile) bool { return id != "" && l.Header.ID == id })
		if i < 0 || !isRegularFile(logs[i].Path) { // a pipe cannot be read again
			o.joined = false
			continue
		}
		shared, err := hasSeveralReplays(logs[i])
		if err != nil {
			return err
		}
		if shared {
			o.joined = false
			continue
		}
		log, err := runlog.ReadFile(logs[i].Path, func(e runlog.Event) {
			o.AddServer(e)
			if each != nil {
				each(&logs[i].Header, &e)
			}
		})
		if err != nil {
			return err
		}
		o.joined = o.joined && hasAllPredictions(log)
	}
	return nil
}

// hasSeveralReplays reports whether a server was not restarted between runs. Each run numbers its requests from 1,
// so their records cannot be told apart. No browser's cache answers request 1, which is a client's first.
func hasSeveralReplays(log LogFile) (bool, error) {
	if log.Header.Simulated {
		return false, nil
	}
	replays := 0
	_, err := runlog.ReadFile(log.Path, func(e runlog.Event) {
		if e.Type == runlog.TypeUser && e.ID == (runlog.ID{Request: 1}) {
			replays++
		}
	})
	return replays > 1, err
}

// Joined reports whether all that the servers recorded has been joined.
func (o *Outcomes) Joined() bool { return o.joined }

func isRegularFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

func hasAllPredictions(log runlog.Log) bool {
	const firstWithPredictions = 2
	end := log.End
	return log.Header.Format >= firstWithPredictions && !log.Header.Continues &&
		end != nil && !end.Continued && !end.Interrupted && end.Failure == ""
}
