package relay

import (
	"errors"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptrace"
	"net/http/httputil"
	"net/textproto"
	"slices"
	"strings"
	"sync"
)

// Forwarding is what a server supplies to pass one request upstream.
type Forwarding interface {
	// Rewrite directs the request upstream, as the Rewrite of an httputil.ReverseProxy does.
	Rewrite(*httputil.ProxyRequest)
	http.RoundTripper
	// ModifyHeaders may add to the header that the client will get. It must not change response.Header.
	ModifyHeaders(response *http.Response, header http.Header)
	// AnswerFailure is called if there is no response.
	AnswerFailure(err error)
}

// Forward answers r with the response from upstream, as it streams in. It cuts
// the client's connection by a panic, so that a cut body never looks whole.
func Forward(w http.ResponseWriter, r *http.Request, f Forwarding) {
	if r.ContentLength != 0 || r.Header["Upgrade"] != nil {
		forwardBothWays(w, r, f)
		return
	}
	response, err := roundTrip(w, r, f)
	if err != nil {
		f.AnswerFailure(err)
		return
	}
	defer response.Body.Close()
	dropHopByHop(response.Header)
	header := w.Header()
	addAll(header, "", response.Header)
	f.ModifyHeaders(response, header)
	announced := len(response.Trailer)
	if announced > 0 {
		header.Add("Trailer", strings.Join(slices.Sorted(maps.Keys(response.Trailer)), ", "))
	}
	w.WriteHeader(response.StatusCode)

	// Only a server would catch the panic.
	if err := stream(w, response.Body); err != nil && r.Context().Value(http.ServerContextKey) != nil {
		panic(http.ErrAbortHandler)
	} else if len(response.Trailer) == announced {
		addAll(header, "", response.Trailer)
	} else {
		addAll(header, http.TrailerPrefix, response.Trailer)
	}
}

// forwardBothWays is for an upload or an upgrade. For the rest, ReverseProxy's copies
// and timers would take as long as all else, and it sends the headers in a packet of their own.
func forwardBothWays(w http.ResponseWriter, r *http.Request, f Forwarding) {
	(&httputil.ReverseProxy{
		Rewrite: f.Rewrite, Transport: f, FlushInterval: -1, BufferPool: &Buffers,
		ModifyResponse: func(response *http.Response) error {
			received := *response
			response.Header = response.Header.Clone()
			f.ModifyHeaders(&received, response.Header)
			return nil
		},
		ErrorHandler: func(_ http.ResponseWriter, _ *http.Request, err error) { f.AnswerFailure(err) },
		// All that it would say is that a body was cut, which the run log has.
		ErrorLog: log.New(io.Discard, "", 0),
	}).ServeHTTP(w, r)
}

// upstreamRequest is a request on its way upstream, whose interim responses go to the client.
type upstreamRequest struct {
	httputil.ProxyRequest
	trace httptrace.ClientTrace

	mu sync.Mutex
	// client is nil once the final response is in. A transport may still have a 103 then.
	client http.ResponseWriter
}

func roundTrip(w http.ResponseWriter, r *http.Request, f Forwarding) (*http.Response, error) {
	u := &upstreamRequest{client: w}
	u.trace.Got1xxResponse = u.passInterim
	defer u.end()
	out := r.WithContext(httptrace.WithClientTrace(r.Context(), &u.trace))
	out.Body, out.Close, out.Header = nil, false, endToEnd(r.Header)
	u.In, u.Out = r, out
	f.Rewrite(&u.ProxyRequest)
	response, err := f.RoundTrip(u.Out)
	if err == nil && response.StatusCode == http.StatusSwitchingProtocols {
		_ = response.Body.Close()
		return nil, errors.New("it switched protocols unasked")
	}
	return response, err
}

func (u *upstreamRequest) passInterim(status int, header textproto.MIMEHeader) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.client != nil {
		addAll(u.client.Header(), "", http.Header(header))
		u.client.WriteHeader(status)
		clear(u.client.Header())
	}
	return nil
}

func (u *upstreamRequest) end() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.client = nil
}
