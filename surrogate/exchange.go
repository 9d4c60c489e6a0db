package surrogate

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/weburl"
	"github.com/prefetchlab/prefetchlab/internal/wire"
)

var errCut = errors.New("the body was cut short")

// exchange follows one request through the proxy, and counts the body on its way out.
type exchange struct {
	http.ResponseWriter
	hintsapi.Exchange
	number   int64
	siteHost string
	hints    []string
	sent     int64
	err      error
}

type exchangeKey struct{}

func exchangeOf(r *http.Request) *exchange { return r.Context().Value(exchangeKey{}).(*exchange) }

// WriteHeader keeps the server from adding headers that the origin did not send.
func (e *exchange) WriteHeader(status int) {
	for _, name := range []string{"Content-Type", "Date"} {
		if _, sent := e.Header()[name]; !sent {
			e.Header()[name] = nil
		}
	}
	e.ResponseWriter.WriteHeader(status)
}

func (e *exchange) Write(p []byte) (int, error) {
	n, err := e.ResponseWriter.Write(p)
	e.sent += int64(n)
	return n, err
}

// Unwrap lets the proxy flush, and take over an upgraded connection.
func (e *exchange) Unwrap() http.ResponseWriter { return e.ResponseWriter }

func (s *Surrogate) forward(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodConnect {
		http.Error(w, "this is a reverse proxy, and opens no tunnels", http.StatusMethodNotAllowed)
		return
	}
	start := time.Now()
	e := &exchange{ResponseWriter: w, Exchange: s.describe(r), number: s.served.Add(1), siteHost: weburl.Host(r.Host)}
	// A request that a program made, and no server, has no RequestURI.
	target := cmp.Or(r.RequestURI, r.URL.RequestURI())
	if e.URL, _ = weburl.Canonical(target); e.URL == "" {
		e.URL = target
	}
	e.RequestHeader, e.Size = r.Header.Clone(), -1
	if wire.IsPrefetch(r.Header) {
		e.Kind = hintsapi.Prefetch
	}
	s.debugRequest(e, r)

	// The proxy cuts the client's connection by a panic, so that a cut body
	// never looks whole.
	whole := false
	defer func() {
		if !whole {
			e.err = errCut
		}
		s.finish(e, start)
	}()
	s.proxy.ServeHTTP(e, r.WithContext(context.WithValue(r.Context(), exchangeKey{}, e)))
	whole = true
}

// describe fills in what a request says of its client.
func (s *Surrogate) describe(r *http.Request) hintsapi.Exchange {
	agent := wire.HeaderValue(r.UserAgent())
	return hintsapi.Exchange{
		Client: wire.ClientName(s.trust.Address(r), agent),
		Method: r.Method, Referer: r.Referer(), UserAgent: agent,
	}
}

func (s *Surrogate) addHints(response *http.Response) error {
	s.noteOrigin(nil)
	e := exchangeOf(response.Request)
	e.Time, e.Status, e.ResponseHeader = s.now(), response.StatusCode, response.Header.Clone()
	e.ContentType = response.Header.Get("Content-Type")
	e.Part = weburl.IsPart(e.URL, e.ContentType)
	if e.Status != http.StatusNotModified {
		e.Size = response.ContentLength
	}
	e.hints = s.predictor.Hints(e.Exchange, e.siteHost)
	for _, url := range e.hints {
		response.Header.Add("Link", wire.LinkValue(url))
	}
	s.debugResponse(e, response)
	return nil
}

func (s *Surrogate) finish(e *exchange, start time.Time) {
	if e.Size < 0 && e.err == nil && e.Status != http.StatusNotModified {
		e.Size = e.sent
	}
	e.Time = s.now()
	s.predictor.Update(e.Exchange)

	event := runlog.Event{
		Type: runlog.TypeUser, Client: e.Client, URL: e.URL, Outcome: runlog.Fetched, Method: e.Method,
		Status: e.Status, Bytes: e.sent, Size: max(e.Size, 0), Part: e.Part, Hints: e.hints,
	}
	if e.Kind == hintsapi.Prefetch {
		event.Type = runlog.TypePrefetch
	}
	if e.err != nil {
		event.Outcome, event.Error = runlog.Failed, e.err.Error()
	}
	s.record(event, start)
}
