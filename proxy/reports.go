package proxy

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"hash/maphash"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
)

const (
	reportLanes, reportBacklog = 16, 1024
	// reportGrace is how long reports may go on after the proxy is told to stop.
	reportGrace = 2 * time.Second
	maxInfo     = 1 << 20
)

// reporter passes hits upstream, outside the modelled link. One client's reports
// share a lane, so that the predictors there see the user's order.
type reporter struct {
	upstream *upstream
	seed     maphash.Seed
	lanes    [reportLanes]chan report
	running  sync.WaitGroup
	cancel   context.CancelFunc
	stop     sync.Once
	lost     atomic.Int64

	// understood is nil until upstream has said whether it is one of ours.
	understood atomic.Pointer[bool]
}

type report struct {
	header http.Header
	hit    control.Hit
	// passed is true if it came from downstream, and has reached one predictor already.
	passed bool
}

func newReporter(u *upstream) *reporter {
	ctx, cancel := context.WithCancel(context.Background())
	r := &reporter{upstream: u, seed: maphash.MakeSeed(), cancel: cancel}
	for i := range r.lanes {
		r.lanes[i] = make(chan report, reportBacklog)
		r.running.Go(func() {
			for next := range r.lanes[i] {
				if !r.post(ctx, next) {
					r.lost.Add(1)
				}
			}
		})
	}
	return r
}

// send never waits. It takes the client's browser from the headers of its request.
func (r *reporter) send(from http.Header, hit control.Hit, passed bool) {
	if r.upstream.server == nil {
		return
	}
	header := http.Header{"Content-Type": {"application/json"}}
	for _, name := range append([]string{"User-Agent", "Referer", "Via"}, identity.FingerprintHeaders...) {
		if lines, ok := from[name]; ok {
			header[name] = lines
		}
	}
	select {
	case r.lanes[maphash.String(r.seed, hit.Address)%reportLanes] <- report{header, hit, passed}:
	default:
		r.lost.Add(1)
	}
}

// post reports whether all is well. A site that would not understand gets no report.
func (r *reporter) post(ctx context.Context, next report) bool {
	if r.understood.Load() == nil {
		info, err := r.upstream.info(ctx, nil)
		if err != nil {
			return false
		}
		r.understood.Store(new(info != nil))
	}
	if !*r.understood.Load() {
		return next.passed
	}
	body, _ := json.Marshal(next.hit) // it has only text and a number
	response, _, err := r.upstream.call(ctx, http.MethodPost, control.HitPath, next.header, body)
	return err == nil && response.StatusCode == http.StatusNoContent
}

// close returns what the log must say of the reports.
func (r *reporter) close() (warnings []string) {
	r.stop.Do(func() {
		for _, lane := range r.lanes {
			close(lane)
		}
	})
	defer r.cancel()
	defer time.AfterFunc(reportGrace, r.cancel).Stop()
	r.running.Wait()
	if lost := int(r.lost.Load()); lost > 0 {
		return []string{diag.Count(lost, "hit report") + " reached no predictor upstream"}
	}
	return nil
}

// info asks the server behind about itself. It returns nil for one that is not ours.
func (u *upstream) info(ctx context.Context, via []string) (*control.Info, error) {
	response, body, err := u.call(ctx, http.MethodGet, control.InfoPath, http.Header{"Via": via}, nil)
	switch {
	case err != nil:
		return nil, fmt.Errorf("its upstream %s does not answer: %w", u.server, err)
	case response.Header.Get(control.ServerHeader) == "":
		return nil, nil
	case response.StatusCode != http.StatusOK:
		return nil, fmt.Errorf("its upstream %s refuses it: %s", u.server, strings.TrimSpace(string(body)))
	}
	var info control.Info
	if err := json.Unmarshal(body, &info); err != nil {
		return nil, fmt.Errorf("its upstream %s did not describe itself: %w", u.server, err)
	}
	return &info, nil
}

// call uses one of our own routes on the server behind.
func (u *upstream) call(ctx context.Context, method, path string, header http.Header, body []byte) (*http.Response, []byte, error) {
	ctx, cancel := context.WithTimeout(ctx, u.settings.Timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, u.server.String()+path, bytes.NewReader(body))
	if err != nil {
		return nil, nil, err
	}
	request.Header = u.stamp(header)
	response, err := u.free.transport.RoundTrip(request)
	if err != nil {
		return nil, nil, err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(response.Body, maxInfo))
	return response, answer, err
}
