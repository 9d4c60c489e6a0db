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
	maxBarriers = 64
	// absentAfter is when a shard that has stopped asking is taken to be gone.
	absentAfter = 10 * control.BarrierPollInterval
	// startNotice lets every shard ask again before the start.
	startNotice = 4 * control.BarrierPollInterval
)

// barriers are start barriers, which let the shards of a replay agree on its start.
// They are kept here since every shard can reach its target, but perhaps not the others.
type barriers struct {
	mu    sync.Mutex
	byRun *simplelru.LRU[container.Digest, *barrier]
}

type barrier struct {
	shards []waiter
	start  time.Time
	// absent are the shards that had not come when the start was agreed.
	absent string
}

type waiter struct {
	process string
	seen    time.Time
}

func newBarriers() *barriers {
	byRun, _ := simplelru.NewLRU[container.Digest, *barrier](maxBarriers, nil) // fails only for a size below 1
	return &barriers{byRun: byRun}
}

// isFinishedFor reports whether a request is for the next replay: its shard has started
// as another process, or the others are long gone.
func (b *barrier) isFinishedFor(request control.BarrierRequest, now time.Time) bool {
	earlier := b.shards[request.Shard.Index].process
	hasStarted := earlier != "" && now.After(b.start)
	return !b.start.IsZero() && earlier != request.Process && (hasStarted || now.Sub(b.start) > runlog.MaxStartSkew)
}

// arrive notes that a shard is ready. It refuses a second process for a shard that is
// waiting, which would double its load.
func (bs *barriers) arrive(request control.BarrierRequest, now time.Time) (control.BarrierStatus, error) {
	bs.mu.Lock()
	defer bs.mu.Unlock()
	key := container.DigestOf(fmt.Sprint(request.Shard.Count, " ", request.Run))
	b, known := bs.byRun.Get(key)
	if !known || b.isFinishedFor(request, now) {
		b = &barrier{shards: make([]waiter, request.Shard.Count)}
		bs.byRun.Add(key, b)
	}
	if there := b.shards[request.Shard.Index]; there.process != request.Process && now.Sub(there.seen) <= absentAfter {
		return control.BarrierStatus{}, fmt.Errorf("another process is shard %s already", request.Shard)
	}
	b.shards[request.Shard.Index] = waiter{request.Process, now}
	if b.start.IsZero() {
		var absent []int
		for i, s := range b.shards {
			if now.Sub(s.seen) > absentAfter {
				absent = append(absent, i)
			}
		}
		b.absent = shard.FormatRanges(absent)
		if absent == nil || request.TimedOut {
			b.start = now.Add(startNotice)
		}
	}
	return control.BarrierStatus{Now: now, Start: b.start, Absent: b.absent}, nil
}

func (b *Base) serveStart(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodGet {
		WriteJSON(w, http.StatusOK, "application/json", control.BarrierStatus{Now: time.Now()})
		return
	}
	var request control.BarrierRequest
	err := ReadJSON(w, r, 64<<10, &request)
	if err == nil {
		request.Shard, err = shard.New(request.Shard.Index, request.Shard.Count)
	}
	if err != nil || request.Process == "" {
		http.Error(w, "want a shard's request to start", http.StatusBadRequest)
		return
	}
	status, err := b.barriers.arrive(request, time.Now())
	if err != nil {
		http.Error(w, err.Error(), http.StatusConflict)
		return
	}
	WriteJSON(w, http.StatusOK, "application/json", status)
}
