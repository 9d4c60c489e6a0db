package relay

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/gorilla/mux"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

const maxHitReport = 1 << 20

// Routes are what a server adds to the routes of its Base.
type Routes struct {
	// Describe completes the server's Info with what lies behind it.
	Describe func(r *http.Request, info *control.Info)
	// Reported, which may be nil, gets each hit that the predictor has been told of.
	Reported func(r *http.Request, hit control.Hit)
	// Rest serves every other path.
	Rest http.HandlerFunc
}

// Router is the handler of a server. All its routes start with hinting.RoutePrefix.
type Router struct{ *mux.Router }

// ServeHTTP skips the search for a route if the path cannot have one.
func (r Router) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	if strings.HasPrefix(request.URL.Path, hinting.RoutePrefix) {
		r.Router.ServeHTTP(w, request)
	} else {
		r.NotFoundHandler.ServeHTTP(w, request)
	}
}

// Router returns the handler for the control routes, and for those that the server adds.
func (s *Base) Router(routes Routes) Router {
	// Without these options the router redirects paths that the origin serves.
	router := mux.NewRouter().SkipClean(true).UseEncodedPath()
	s.routes = routes
	router.Handle(control.InfoPath, s.trusted(s.serveInfo)).Methods(http.MethodGet)
	router.Handle(control.HitPath, s.trusted(s.serveHit)).Methods(http.MethodPost)
	router.Handle(control.StartPath, s.trusted(s.serveStart)).Methods(http.MethodGet, http.MethodPost)
	router.NotFoundHandler = routes.Rest
	return Router{router}
}

// trusted serves a control route to trusted clients alone. Behind a trusted front
// end, it is the visitor who must be trusted.
func (s *Base) trusted(serve http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set(control.ServerHeader, string(s.At))
		w.Header().Set("Cache-Control", "no-store")
		if address := s.Trust.Address(r); !s.Trust.Covers(address) {
			http.Error(w, fmt.Sprintf("%s is not in %s.Trust", address, s.At), http.StatusForbidden)
			return
		}
		serve(w, r)
	}
}

// ReadJSON reads the small body of a request to one of our own routes.
func ReadJSON[T any](w http.ResponseWriter, r *http.Request, limit int64, into *T) error {
	const timeout = 10 * time.Second
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(timeout)) // not every writer has one
	return json.NewDecoder(http.MaxBytesReader(w, r.Body, limit)).Decode(into)
}

func (s *Base) serveInfo(w http.ResponseWriter, r *http.Request) {
	info := control.Info{
		Role: s.At, ID: s.ID, Settings: s.Settings, Trained: s.training.requests, TrainedUntil: s.training.until,
		Served: s.served.Load(), Restored: s.training.restored, Health: s.Predictor.Health(),
	}
	info.Oracle = plugin.IsOracle(s.Settings.PredictorAt(s.At).Name)
	s.routes.Describe(r, &info)
	WriteJSON(w, http.StatusOK, "application/json", info)
}

func (s *Base) serveHit(w http.ResponseWriter, r *http.Request) {
	start := time.Now()
	var hit control.Hit
	err := ReadJSON(w, r, maxHitReport, &hit)
	url, ok := weburl.Canonical(hit.URL)
	if err != nil || !ok || hit.Size < 0 || hit.Address == "" {
		const want = `want a report such as {"address": "192.0.2.7", "url": "/path", "size": 1000}`
		http.Error(w, want, http.StatusBadRequest)
		return
	}
	x := s.Describe(r)
	x.Client = identity.ClientName(identity.AddressValue(hit.Address), x.UserAgent) + identity.Fingerprint(r.Header)
	x.Time, x.Kind, x.Method, x.Status = s.Now(), hintsapi.ReportedHit, http.MethodGet, http.StatusOK
	x.URL, x.Size, x.ContentType, x.Part = url, hit.Size, hit.ContentType, weburl.IsSubresource(url, hit.ContentType)
	s.Predictor.Report(x, weburl.Host(r.Host), func() {
		s.RecordSince(start, runlog.Event{Type: runlog.TypeReport, Client: x.Client, URL: url, Outcome: runlog.Fetched})
	})
	if s.routes.Reported != nil {
		s.routes.Reported(r, hit)
	}
	w.WriteHeader(http.StatusNoContent)
}
