package client

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
)

// monitor warns when failed requests or an overloaded machine, and not the model,
// shape a replay. It is safe for concurrent use.
type monitor struct {
	log *logrus.Logger

	mu sync.Mutex
	// shortages has a warning for each resource that the machine has run out of.
	shortages []string
	// These count user requests: those that had a time to keep, those that missed it, and those that failed.
	scheduled, late, failed int
	firstFailure            string
	warnedOfLag             bool
}

const loadAdvice = "lower trace.Speed, do fewer runs at once, or share the clients among machines with --shard"

func (m *monitor) dialFailed(err error) {
	shortage := netconn.ResourceAdvice(err)
	warning := "requests fail because the client's machine " + shortage +
		"; or else lower client.KeepAlive, " + loadAdvice
	m.mu.Lock()
	defer m.mu.Unlock()
	if shortage != "" && !slices.Contains(m.shortages, warning) {
		m.shortages = append(m.shortages, warning)
		m.log.Warn(warning)
	}
}

func (m *monitor) observe(e *runlog.Event) {
	if e.Type != runlog.TypeUser {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if e.Outcome == runlog.Failed {
		m.failed++
		m.firstFailure = cmp.Or(m.firstFailure, e.URL+": "+e.Error)
	}
	if e.Lag == nil {
		return
	}
	m.scheduled++
	if *e.Lag > runlog.OverloadedLag {
		m.late++
	}
	// Warn at once, so that nobody sits through a long replay to learn this.
	if lag := time.Duration(*e.Lag); lag > time.Second && !m.warnedOfLag {
		m.warnedOfLag = true
		m.log.Warnf("the replay is %v behind its schedule, since this machine cannot keep up: %s",
			lag.Round(time.Second/10), loadAdvice)
	}
}

// finish returns the warnings for the run log. Lateness is only printed, since results find it in the records.
func (m *monitor) finish() []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.late > m.scheduled/100 {
		m.log.Warnf("this machine could not keep up: %d of %d requests were made over %v late, "+
			"so times are too long; %s", m.late, m.scheduled, time.Duration(runlog.OverloadedLag), loadAdvice)
	}
	return slices.Clone(m.shortages)
}

// checkFailures returns an error if every request failed, and warns if some did. Call it after the replay.
func (m *monitor) checkFailures(requests int) error {
	if m.failed == 0 {
		return nil
	}
	err := fmt.Errorf("%d of %d user requests failed; the first was %s", m.failed, requests, m.firstFailure)
	if m.failed == requests {
		return err
	}
	m.log.Warn(err)
	return nil
}
