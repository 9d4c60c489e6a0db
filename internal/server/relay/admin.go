package relay

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/gorilla/mux"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Admin returns the routes for an operator. They show what users have asked for.
func (b *Base) Admin() http.Handler {
	router := mux.NewRouter()
	router.HandleFunc("/health", b.serveHealth)
	router.HandleFunc("/healthz", b.serveHealth)
	router.HandleFunc("/hints", b.serveHints)
	router.Handle("/metrics", promhttp.HandlerFor(b.metrics.registry, promhttp.HandlerOpts{}))
	router.NotFoundHandler = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "want /health, /metrics, /hints?url=/path or /debug/pprof/", http.StatusNotFound)
	})
	return router
}

// healthReport has the Status "ok", "degraded" while users are served all the same, or "down".
type healthReport struct {
	Status   string   `json:"status"`
	Problems []string `json:"problems"`
}

func (b *Base) serveHealth(w http.ResponseWriter, r *http.Request) {
	report, status := healthReport{"ok", []string{}}, http.StatusOK
	_, logErr := b.logStatus()
	var overloaded error
	if b.isOverloaded() {
		overloaded = fmt.Errorf("%s is slow or failing, so prefetches are shed", b.upstreamName())
	}
	for _, problem := range []error{overloaded, logErr, b.Predictor.SaveError(), b.Predictor.Health().Err()} {
		if problem != nil {
			report.Status, report.Problems = "degraded", append(report.Problems, problem.Error())
		}
	}
	if b.Upstream != nil {
		if err := netconn.Reachable(r.Context(), b.Upstream); err != nil {
			report.Status, status = "down", http.StatusServiceUnavailable
			report.Problems = append(report.Problems, fmt.Sprintf("%s does not answer: %v", b.upstreamName(), err))
		}
	}
	WriteJSON(w, status, "application/json", report)
}

func (b *Base) logStatus() (lost int, failing error) {
	if b.AccessLogStatus != nil {
		lost, failing = b.AccessLogStatus()
	}
	lostEvents, err := b.log.status()
	return lost + lostEvents, cmp.Or(err, failing)
}

type hintsReport struct {
	URL string `json:"url"`
	// Shedding is true if no response gets hints just now.
	Shedding bool                `json:"shedding"`
	Hints    []host.HintDecision `json:"hints"`
	Withheld []host.HintDecision `json:"withheld"`
	Headers  http.Header         `json:"headers"`
}

// serveHints shows the hints that a browser with the headers of r would get for a URL.
func (b *Base) serveHints(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	url, ok := weburl.Canonical(query.Get("url"))
	if !ok {
		const want = "want a path or a whole URL, percent-encoded, as in /hints?url=/index.html"
		http.Error(w, want, http.StatusBadRequest)
		return
	}
	siteHost, target := weburl.Split(url)
	if b.Upstream != nil {
		url = target
	}
	x := b.Describe(r)
	x.Time, x.Client, x.Kind = b.Now(), cmp.Or(query.Get("client"), "operator"), hintsapi.UserRequest
	x.Method, x.URL, x.RequestHeader = http.MethodGet, url, r.Header.Clone()
	x.Status, x.Size, x.Part = http.StatusOK, -1, weburl.IsSubresource(url, "")
	explanation, err := b.Predictor.Explain(x, cmp.Or(siteHost, b.latestSite()))
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	report := hintsReport{URL: url, Shedding: b.isOverloaded(), Headers: http.Header{}}
	report.Hints, report.Withheld = []host.HintDecision{}, []host.HintDecision{}
	for _, decision := range explanation.Decisions {
		if decision.Withheld == "" {
			report.Hints = append(report.Hints, decision)
		} else {
			report.Withheld = append(report.Withheld, decision)
		}
	}
	if !report.Shedding {
		hinting.AddHints(report.Headers, explanation.Sent)
	}
	WriteJSON(w, http.StatusOK, "application/json", report)
}

// WriteJSON answers with value as JSON, marked so that no browser takes it for a page.
func WriteJSON[T any](w http.ResponseWriter, status int, contentType string, value T) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // fails only if the client has left
}
