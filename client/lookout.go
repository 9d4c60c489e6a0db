package client

import (
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
)

// lookout says when this machine, and not the model, is shaping a replay, and
// what to change. Any goroutine may use it.
type lookout struct {
	log *logrus.Logger

	mu sync.Mutex
	// shortages are what the machine has run out of.
	shortages []string
	// scheduled counts the requests that had a time to keep, and late those that did not keep it.
	scheduled, late int
	fellBehind      bool
}

const lessLoad = "lower trace.Speed, do fewer runs at once, or share the clients among machines with --shard"

// noteFailure takes the error of a connection that could not be opened.
func (l *lookout) noteFailure(err error) {
	shortage := netconn.ResourceAdvice(err)
	l.mu.Lock()
	defer l.mu.Unlock()
	if shortage != "" && !slices.Contains(l.shortages, shortage) {
		l.shortages = append(l.shortages, shortage)
		l.log.Warn(shortageWarning(shortage))
	}
}

func shortageWarning(shortage string) string {
	return "requests fail because the client's machine " + shortage + "; or else lower client.KeepAlive, " + lessLoad
}

func (l *lookout) noteEvent(e *runlog.Event) {
	if e.Lag == nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.scheduled++; *e.Lag > runlog.OverloadedLag {
		l.late++
	}
	// There is no need to sit out a long replay to learn this.
	if lag := time.Duration(*e.Lag); lag > time.Second && !l.fellBehind {
		l.fellBehind = true
		l.log.Warnf("the replay is %v behind its schedule, since this machine cannot keep up: %s", lag.Round(time.Second/10), lessLoad)
	}
}

// conclude returns the warnings for the log. Results find lateness in it by themselves.
func (l *lookout) conclude() (warnings []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.late > l.scheduled/100 {
		l.log.Warnf("this machine could not keep up: %d of %d requests were made over %v late, so times are too long; %s",
			l.late, l.scheduled, time.Duration(runlog.OverloadedLag), lessLoad)
	}
	for _, shortage := range l.shortages {
		warnings = append(warnings, shortageWarning(shortage))
	}
	return warnings
}
