package surrogate

import (
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/weburl"
	"github.com/prefetchlab/prefetchlab/internal/wire"
)

const maxHitReport = 1 << 20

// admit refuses a request to one of our own routes unless address is trusted.
func (s *Surrogate) admit(w http.ResponseWriter, address string) bool {
	w.Header().Set(wire.ServerHeader, string(runlog.RoleSurrogate))
	w.Header().Set("Cache-Control", "no-store")
	if !s.trust.Covers(address) {
		http.Error(w, fmt.Sprintf("%s is not in surrogate.Trust", address), http.StatusForbidden)
		return false
	}
	return true
}

func (s *Surrogate) serveInfo(w http.ResponseWriter, r *http.Request) {
	// Behind a trusted front end, it is the visitor who must be trusted.
	if !s.admit(w, s.trust.Address(r)) {
		return
	}
	faults := s.predictor.Faults()
	info := wire.Info{
		Settings: s.settings, Trained: s.training.requests, TrainedUntil: s.training.until,
		Served: s.served.Load(), Faults: faults.Count, FirstFault: faults.First,
	}
	if err := wire.Reachable(r.Context(), s.origin); err != nil {
		info.OriginError = fmt.Sprintf("its origin %s does not answer: %v", s.origin, err)
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(info) // fails only if the client has left
}

func (s *Surrogate) serveHit(w http.ResponseWriter, r *http.Request) {
	start := time.Now()
	if !s.admit(w, r.RemoteAddr) {
		return
	}
	var hit wire.Hit
	err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxHitReport)).Decode(&hit)
	url, ok := weburl.Canonical(hit.URL)
	if err != nil || !ok || hit.Size < 0 {
		http.Error(w, `want a report such as {"url": "/path", "size": 1000}`, http.StatusBadRequest)
		return
	}
	x := s.describe(r)
	x.Time, x.Kind, x.Method, x.Status = s.now(), hintsapi.ReportedHit, http.MethodGet, http.StatusOK
	x.URL, x.Size, x.ContentType, x.Part = url, hit.Size, hit.ContentType, weburl.IsPart(url, hit.ContentType)
	s.predictor.Update(x)
	s.record(runlog.Event{Type: runlog.TypeReport, Client: x.Client, URL: url, Outcome: runlog.Fetched}, start)
	w.WriteHeader(http.StatusNoContent)
}
