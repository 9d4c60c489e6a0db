package client

import (
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/wire"
	"github.com/prefetchlab/prefetchlab/internal/workload"
)

// Report implements browser.Engine. Reports use neither the link nor the
// browser's connections, and each waits for the last so that the predictor sees
// the user's order.
func (u *user) Report(hit workload.Request) {
	event := runlog.Event{
		Type: runlog.TypeReport, Client: u.client.Name, URL: hit.Object.URL,
		Start: runlog.Millis(u.now), Outcome: runlog.Fetched,
	}
	previous, done := u.reported, make(chan struct{})
	u.reported = done
	u.replay.running.Go(func() {
		defer close(done)
		if previous != nil {
			<-previous
		}
		if err := u.post(hit); err != nil {
			event.Outcome, event.Error = runlog.Failed, err.Error()
		}
		event.Elapsed = runlog.Millis(u.replay.now()) - event.Start
		u.Record(event)
	})
}

func (u *user) post(hit workload.Request) error {
	body, err := json.Marshal(wire.Hit{URL: hit.Object.URL, Size: hit.Object.Size, ContentType: hit.Object.ContentType})
	if err != nil {
		return err
	}
	target := u.replay.target
	s, err := target.dial(u.ctx)
	if err != nil {
		return err
	}
	defer s.close()
	response, _, err := s.call(u.ctx, target.request(http.MethodPost, wire.HitPath, headersOf(u.client, hit.Referer), body))
	if err == nil && response.StatusCode != http.StatusNoContent {
		return fmt.Errorf("status %d", response.StatusCode)
	}
	return err
}
