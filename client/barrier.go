package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/clock"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
)

// agreeOnStart returns when the replay begins, by this machine's clock, and notes
// in the header how that clock differs from the target's.
func (s *session) agreeOnStart(ctx context.Context, servers chain, header *runlog.Header) (start time.Time, err error) {
	defer s.target.closeIdle()
	switch {
	case !s.shard.IsSplit() && s.StartAt.IsZero():
		return time.Now(), nil
	case len(servers) == 0 && s.StartAt.IsZero():
		s.log.Warn("the target is no surrogate or proxy of ours, so it has no start barrier for shards: " +
			"give them all one --start-at")
		return time.Now(), nil
	case len(servers) > 0:
		if header.Clock, err = s.target.compareClocks(ctx); err != nil {
			return start, err
		}
	}
	start = s.StartAt
	if start.IsZero() {
		if start, err = s.awaitShards(ctx, header); err != nil {
			return start, err
		}
	}
	// Adding to time.Now keeps its monotonic reading, which setting the clock does not move.
	now := time.Now()
	wait := start.Sub(now) - header.Clock.Offset()
	if wait < -runlog.MaxStartSkew {
		s.log.Warnf("starting %v after the agreed time", -wait.Round(time.Second/10))
	} else if wait > 2*time.Second {
		s.log.Infof("starting in %v", wait.Round(time.Second))
	}
	return now.Add(max(wait, 0)), nil
}

// awaitShards polls the target's start barrier, and returns the agreed start by the target's clock.
func (s *session) awaitShards(ctx context.Context, header *runlog.Header) (time.Time, error) {
	run := header.Workload.Digest + " " + header.Run
	request := control.BarrierRequest{Run: run, Shard: s.shard, Process: rand.Text()}
	for began, announced := time.Now(), false; ; {
		request.TimedOut = time.Since(began) >= s.Wait
		body, _ := json.Marshal(request) // it has only text and numbers
		status, err := s.target.askBarrier(ctx, http.MethodPost, body)
		switch {
		case err != nil:
			return time.Time{}, err
		case !status.Start.IsZero() && status.Absent == "":
			header.BarrierStart = status.Start.UTC()
			return status.Start, nil
		case !status.Start.IsZero():
			s.log.Warnf("starting without shard %s, which did not come with the same workload and name within --wait",
				status.Absent)
			return status.Start, nil
		case !announced && time.Since(began) > time.Second:
			s.log.Infof("waiting up to %v for shard %s", s.Wait, status.Absent)
			announced = true
		}
		if err := clock.Sleep(ctx, control.BarrierPollInterval); err != nil {
			return time.Time{}, err
		}
	}
}

// compareClocks measures the offset of the target's clock by the quickest of a few round trips, as NTP does.
func (t *target) compareClocks(ctx context.Context) (best *runlog.Clock, err error) {
	const trips = 8
	for range trips {
		sent := time.Now()
		status, err := t.askBarrier(ctx, http.MethodGet, nil)
		if err != nil {
			return nil, err
		}
		half := time.Since(sent) / 2
		trip := runlog.NewClock(status.Now.Sub(sent)-half, half)
		if best == nil || trip.ErrorMillis < best.ErrorMillis {
			best = trip
		}
	}
	return best, nil
}

// askBarrier joins the start barrier with a POST, or only reads its clock with a GET.
func (t *target) askBarrier(ctx context.Context, method string, body []byte) (status control.BarrierStatus, err error) {
	answer, err := t.call(ctx, t.request(method, control.StartPath, "", body), http.StatusOK)
	if err == nil {
		err = json.Unmarshal(answer, &status)
	}
	if err != nil {
		err = cmp.Or(ctx.Err(), fmt.Errorf("cannot agree on the start at %s: %w", t.url, err))
	}
	return status, err
}
