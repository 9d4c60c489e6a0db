package sim

import (
	"errors"
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/browser"
	"github.com/prefetchlab/prefetchlab/internal/freshness"
	"github.com/prefetchlab/prefetchlab/internal/host"
	"github.com/prefetchlab/prefetchlab/internal/replay"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/trace"
	"github.com/prefetchlab/prefetchlab/internal/workload"
)

// What headers are taken to weigh.
const (
	headerBytes = 150
	// bytesPerHint is a Link line without its URL.
	bytesPerHint = len("Link: <>; rel=prefetch\r\n")
)

var errNotFound = errors.New("status 404")

// server plays the surrogate and the stand-in origin, and answers at once.
type server struct {
	workload               *workload.Workload
	predictor              *host.Host
	pagePolicy, partPolicy freshness.Policy
	to                     Recorders
	replay                 *replay.Replay
	now                    time.Duration
}

func newServer(w *workload.Workload, origin conf.Origin, predictor *host.Host, to Recorders) *server {
	policy := func(cacheControl string) freshness.Policy {
		return freshness.Of(http.Header{"Cache-Control": {cacheControl}, "Etag": {`"0"`}}, w.Start)
	}
	return &server{
		workload: w, predictor: predictor, to: to,
		pagePolicy: policy(origin.PageCacheControl), partPolicy: policy(origin.PartCacheControl),
	}
}

// Send implements replay.Server.
func (s *server) Send(t *replay.Transfer) {
	result := browser.Result{Status: http.StatusOK, Policy: s.pagePolicy}
	object, exists := s.workload.Trace.Objects[t.URL]
	switch {
	case !exists:
		object, result.Status, result.Err = &trace.Object{URL: t.URL}, http.StatusNotFound, errNotFound
	case t.ETag != "":
		result.Status = http.StatusNotModified
	default:
		result.Size = object.Size
	}
	if object.Part {
		result.Policy = s.partPolicy
	}

	kind, eventType := hintsapi.UserRequest, runlog.TypeUser
	if t.Prefetch {
		kind, eventType = hintsapi.Prefetch, runlog.TypePrefetch
	}
	x := s.exchange(trace.Request{Client: t.Client, Object: object, Referer: t.Referer}, kind)
	if x.Status = result.Status; x.Status == http.StatusNotModified {
		x.Size = -1
	}
	result.Hints = s.predictor.Hints(x, s.workload.Trace.Host)
	s.predictor.Update(x)
	s.recordSurrogate(runlog.Event{
		Type: eventType, Client: x.Client, URL: x.URL, Start: runlog.Millis(s.now), Outcome: runlog.Fetched,
		Method: x.Method, Status: x.Status, Bytes: result.Size, Size: result.Size, Part: x.Part, Hints: result.Hints,
	})

	bytes := headerBytes + result.Size
	for _, url := range result.Hints {
		bytes += int64(len(url) + bytesPerHint)
	}
	s.replay.Receive(s.now, t, bytes)
	s.replay.End(s.now, t, result)
}

// Report implements replay.Server.
func (s *server) Report(client *trace.Client, hit workload.Request, event runlog.Event) {
	s.predictor.Update(s.exchange(trace.Request{Client: client, Object: hit.Object, Referer: hit.Referer}, hintsapi.ReportedHit))
	s.recordSurrogate(event)
	s.recordClient(event)
}

// The rest of replay.Server is about sockets, of which there are none.

func (*server) Begin(*replay.Transfer)         {}
func (*server) Carried(*replay.Transfer)       {}
func (*server) Release(*replay.Transfer, bool) {}
func (*server) Leave(*trace.Client)            {}

func (s *server) exchange(request trace.Request, kind hintsapi.Kind) hintsapi.Exchange {
	return request.Exchange(s.workload.Start.Add(s.now), kind)
}

func (s *server) recordClient(event runlog.Event) {
	if s.to.Client != nil {
		event.Lag = nil // a virtual clock is never late
		s.to.Client(event)
	}
}

func (s *server) recordSurrogate(event runlog.Event) {
	if s.to.Surrogate != nil {
		s.to.Surrogate(event)
	}
}
