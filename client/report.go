package client

import (
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
)

// Report implements replay.Server. Reports use neither the link nor the
// browser's connections, and each waits for its client's last, so that the
// predictor sees the user's order.
func (e *engine) Report(client *trace.Client, hit workload.Request, event runlog.Event) {
	previous, done := e.reported[client], make(chan struct{})
	e.reported[client] = done
	e.running.Go(func() {
		defer close(done)
		if previous != nil {
			<-previous
		}
		if err := e.post(client, hit); err != nil {
			event.Outcome, event.Error = runlog.Failed, err.Error()
		}
		event.Elapsed = runlog.Millis(e.now()) - event.Start
		e.record(event)
	})
}

func (e *engine) post(client *trace.Client, hit workload.Request) error {
	body, err := json.Marshal(control.Hit{Address: client.Address, URL: hit.Object.URL, Size: hit.Object.Size, ContentType: hit.Object.ContentType})
	if err != nil {
		return err
	}
	response, err := e.callKept(e.target.request(http.MethodPost, control.HitPath, headersOf(client, hit.Referer), body))
	if err == nil && response.StatusCode != http.StatusNoContent {
		return fmt.Errorf("status %d", response.StatusCode)
	}
	return err
}

// callKept shares connections among the reports, which would else use up a port each.
func (e *engine) callKept(request []byte) (*http.Response, error) {
	select {
	case kept := <-e.forReports:
		response, err := e.callOn(kept, request)
		if !kept.wasClosed(err) {
			return response, err
		}
	default:
	}
	s, err := e.target.dial(e.ctx)
	if err != nil {
		return nil, err
	}
	return e.callOn(s, request)
}

func (e *engine) callOn(s *socket, request []byte) (*http.Response, error) {
	response, _, err := s.call(e.ctx, request)
	if err == nil && !response.Close && response.StatusCode == http.StatusNoContent {
		select {
		case e.forReports <- s:
			return response, nil
		default:
		}
	}
	s.close()
	return response, err
}
