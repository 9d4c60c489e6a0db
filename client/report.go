package client

import (
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/trace"
	"github.com/prefetchlab/prefetchlab/internal/wire"
	"github.com/prefetchlab/prefetchlab/internal/workload"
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
	body, err := json.Marshal(wire.Hit{Address: client.Address, URL: hit.Object.URL, Size: hit.Object.Size, ContentType: hit.Object.ContentType})
	if err != nil {
		return err
	}
	s, err := e.target.dial(e.ctx)
	if err != nil {
		return err
	}
	defer s.close()
	response, _, err := s.call(e.ctx, e.target.request(http.MethodPost, wire.HitPath, headersOf(client, hit.Referer), body))
	if err == nil && response.StatusCode != http.StatusNoContent {
		return fmt.Errorf("status %d", response.StatusCode)
	}
	return err
}
