package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"

	"github.com/prefetchlab/prefetchlab/internal/base/clock"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
)

// agreeOnStart returns when the replay begins, by this machine's clock, and notes
// in the header how that clock differs from the target's.
func (s *session) agreeOnStart(ctx context.Context, servers chain, header *runlog.Header) (start time.Time, err error) {
	place := &meetingPlace{target: s.target}
	defer place.hangUp()
	switch {
	case !s.shard.Split() && s.StartAt.IsZero():
		return time.Now(), nil
	case len(servers) == 0 && s.StartAt.IsZero():
		s.log.Warn("the target is no surrogate or proxy of ours, so shards cannot meet there: give them all one --start-at")
		return time.Now(), nil
	case len(servers) > 0:
		if header.Clock, err = place.compareClocks(ctx); err != nil {
			return start, err
		}
	}
	if start = s.StartAt; start.IsZero() {
		if start, err = s.meetShards(ctx, place, header); err != nil {
			return start, err
		}
	}
	// Adding to the present keeps the reading that no setting of the clock moves.
	now := time.Now()
	wait := start.Sub(now) - header.Clock.Offset()
	if wait < -runlog.Together {
		s.log.Warnf("starting %v after the agreed time", -wait.Round(time.Second/10))
	} else if wait > 2*time.Second {
		s.log.Infof("starting in %v", wait.Round(time.Second))
	}
	return now.Add(max(wait, 0)), nil
}

// meetShards returns the agreed start, by the target's clock.
func (s *session) meetShards(ctx context.Context, place *meetingPlace, header *runlog.Header) (time.Time, error) {
	arrival := control.BarrierRequest{Run: header.Workload.Digest + " " + header.Run, Shard: s.shard, Process: rand.Text()}
	for began, spoke := time.Now(), false; ; {
		arrival.Impatient = time.Since(began) >= s.patience()
		body, _ := json.Marshal(arrival) // it has only text and numbers
		meeting, err := place.ask(ctx, body)
		switch {
		case err != nil:
			return time.Time{}, err
		case !meeting.Start.IsZero():
			if meeting.Absent != "" {
				s.log.Warnf("starting without shard %s, which did not come with the same workload and name within --wait", meeting.Absent)
			} else {
				header.Met = meeting.Start.UTC()
			}
			return meeting.Start, nil
		case !spoke && time.Since(began) > time.Second:
			s.log.Infof("waiting up to %v for shard %s", s.patience(), meeting.Absent)
			spoke = true
		}
		if err := clock.Sleep(ctx, control.BarrierPollInterval); err != nil {
			return time.Time{}, err
		}
	}
}

// meetingPlace is the target's route for shards, over one connection while that lasts.
type meetingPlace struct {
	target *target
	socket *socket
}

func (p *meetingPlace) hangUp() {
	if p.socket != nil {
		p.socket.close()
		p.socket = nil
	}
}

// compareClocks goes by the quickest of a few round trips, as NTP does.
func (p *meetingPlace) compareClocks(ctx context.Context) (*runlog.Clock, error) {
	const trips = 8
	var best *runlog.Clock
	for range trips {
		sent := time.Now()
		meeting, err := p.ask(ctx, nil)
		if err != nil {
			return nil, err
		}
		half := time.Since(sent) / 2
		if trip := runlog.NewClock(meeting.Now.Sub(sent)-half, half); best == nil || trip.ErrorMillis < best.ErrorMillis {
			best = trip
		}
	}
	return best, nil
}

// ask posts an arrival, or with none asks the time.
func (p *meetingPlace) ask(ctx context.Context, arrival []byte) (control.BarrierStatus, error) {
	var meeting control.BarrierStatus
	body, err := p.call(ctx, arrival)
	if err == nil {
		err = json.Unmarshal(body, &meeting)
	}
	if err != nil {
		err = cmp.Or(ctx.Err(), fmt.Errorf("cannot agree on the start at %s: %w", p.target.url, err))
	}
	return meeting, err
}

func (p *meetingPlace) call(ctx context.Context, arrival []byte) (body []byte, err error) {
	if p.socket == nil {
		if p.socket, err = p.target.dial(ctx); err != nil {
			return nil, err
		}
	}
	method := http.MethodGet
	if arrival != nil {
		method = http.MethodPost
	}
	response, body, err := p.socket.call(ctx, p.target.request(method, control.StartPath, "", arrival))
	if err != nil {
		return nil, err
	}
	if response.Close {
		p.hangUp()
	}
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("status %d: %s", response.StatusCode, diag.Excerpt(strings.TrimSpace(string(body))))
	}
	return body, nil
}
