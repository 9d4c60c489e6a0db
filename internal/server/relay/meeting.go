package relay

import (
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/base/shard"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
)

const (
	meetingsKept = 64
	// absentAfter is when a shard that has stopped asking is taken to be gone.
	absentAfter = 10 * control.BarrierPollInterval
	// startNotice lets every shard ask again before the start.
	startNotice = 4 * control.BarrierPollInterval
)

// meetings lets the shards of a replay agree on its start. They all reach their
// target, and need no other way to each other.
type meetings struct {
	mu    sync.Mutex
	byRun *simplelru.LRU[container.Digest, *meeting]
}

type meeting struct {
	shards []attendee
	start  time.Time
	// absent are the shards that had not come when the start was agreed.
	absent string
}

type attendee struct {
	process string
	seen    time.Time
}

func newMeetings() *meetings {
	byRun, _ := simplelru.NewLRU[container.Digest, *meeting](meetingsKept, nil) // fails only for a size below 1
	return &meetings{byRun: byRun}
}

// isOverFor reports whether an arrival is for the next replay: its shard has started
// as another process, or the others are long gone.
func (m *meeting) isOverFor(a control.BarrierRequest, now time.Time) bool {
	earlier := m.shards[a.Shard.Index].process
	return !m.start.IsZero() && earlier != a.Process && (earlier != "" && now.After(m.start) || now.Sub(m.start) > runlog.Together)
}

// arrive refuses a second process for a shard that is waiting, which would double its load.
func (ms *meetings) arrive(a control.BarrierRequest, now time.Time) (control.BarrierStatus, error) {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	key := container.DigestOf(fmt.Sprint(a.Shard.Count, " ", a.Run))
	m, known := ms.byRun.Get(key)
	if !known || m.isOverFor(a, now) {
		m = &meeting{shards: make([]attendee, a.Shard.Count)}
		ms.byRun.Add(key, m)
	}
	if there := m.shards[a.Shard.Index]; there.process != a.Process && now.Sub(there.seen) <= absentAfter {
		return control.BarrierStatus{}, fmt.Errorf("another process is shard %s already", a.Shard)
	}
	if m.shards[a.Shard.Index] = (attendee{a.Process, now}); m.start.IsZero() {
		var absent []int
		for i, s := range m.shards {
			if now.Sub(s.seen) > absentAfter {
				absent = append(absent, i)
			}
		}
		if m.absent = shard.Ranges(absent); absent == nil || a.Impatient {
			m.start = now.Add(startNotice)
		}
	}
	return control.BarrierStatus{Now: now, Start: m.start, Absent: m.absent}, nil
}

func (s *Base) serveStart(w http.ResponseWriter, r *http.Request) {
	if !s.admit(w, r) {
		return
	}
	if r.Method == http.MethodGet {
		WriteJSON(w, http.StatusOK, "application/json", control.BarrierStatus{Now: time.Now()})
		return
	}
	var a control.BarrierRequest
	err := ReadJSON(w, r, 64<<10, &a)
	if err == nil {
		a.Shard, err = shard.New(a.Shard.Index, a.Shard.Count)
	}
	if err != nil || a.Process == "" {
		http.Error(w, "want the arrival of a client's shard", http.StatusBadRequest)
		return
	}
	meeting, err := s.meetings.arrive(a, time.Now())
	if err != nil {
		http.Error(w, err.Error(), http.StatusConflict)
		return
	}
	WriteJSON(w, http.StatusOK, "application/json", meeting)
}
