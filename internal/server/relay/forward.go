package relay

import (
	"errors"
	"fmt"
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

	"golang.org/x/net/http/httpguts"

	"github.com/prefetchlab/prefetchlab/internal/web/cache"
)

// Forwarding is what a server supplies to pass one request upstream.
type Forwarding interface {
	// ResponseWriter is the Exchange, or a wrapper of it.
	http.ResponseWriter
	// Rewrite directs the request upstream, as the Rewrite of an httputil.ReverseProxy does.
	Rewrite(*httputil.ProxyRequest)
	http.RoundTripper
	// ModifyHeaders may change header, which the client will get, but not response.Header. To send another
	// response in its place, as the surrogate does for a prefetch that is to be discarded, it may also close
	// response.Body and replace that, the status and the trailer.
	ModifyHeaders(response *http.Response, header http.Header)
	// AnswerFailure is called if there is no response.
	AnswerFailure(err error)
	// Finish is called last, even in a panic, and must call Exchange.End. whole is false if the body was truncated.
	Finish(whole bool)
}

// Forward answers the request with the response from upstream, as it streams in. It cuts
// the client's connection by a panic, so that a truncated body never looks whole.
func (e *Exchange) Forward(f Forwarding) {
	whole := false
	defer func() { f.Finish(whole) }()
	switch r, err := e.withUpload(withOneForwardLess(e.request)); {
	case err != nil:
		f.AnswerFailure(err)
	case r.Header["Upgrade"] != nil:
		forwardUpgrade(f, r)
	default:
		e.forwardPlain(f, r)
	}
	whole = true
}

func (e *Exchange) forwardPlain(f Forwarding, r *http.Request) {
	response, err := roundTrip(f, r)
	if err != nil {
		f.AnswerFailure(err)
		return
	}
	defer response.Body.Close()
	connection := response.Header["Connection"]
	cache.DropHopByHop(response.Header)
	header := f.Header()
	addAll(header, response.Header)
	f.ModifyHeaders(response, header)
	announced := Trailer(response.Trailer, connection)
	if len(announced) > 0 && !e.Unframed {
		header.Add("Trailer", strings.Join(slices.Sorted(maps.Keys(announced)), ", "))
	}
	f.WriteHeader(response.StatusCode)

	err = stream(f, response.Body, r)
	if _, silent := errors.AsType[silenceError](err); silent {
		e.bodyErr = fmt.Errorf("%w: %w", errTruncated, err)
	}
	if err != nil && r.Context().Value(http.ServerContextKey) != nil { // only a server would catch the panic
		panic(http.ErrAbortHandler)
	}
	for name, lines := range Trailer(response.Trailer, connection) {
		delete(header, name) // or the server would repeat a header of that name in the trailer
		header[http.TrailerPrefix+name] = lines
	}
}

// Trailer returns the fields of a received trailer that are passed on. connection is that header of
// its message. Fields that must be known before the body are left out too: a recipient that merged them
// into the header would get round all that is checked there.
func Trailer(received http.Header, connection []string) http.Header {
	passed := maps.Clone(received)
	maps.DeleteFunc(passed, func(name string, _ []string) bool {
		return !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidTrailerHeader(name) || isForwarded(name) ||
			slices.Contains(replayHeaders, name) || httpguts.HeaderValuesContainsToken(connection, name)
	})
	return passed
}

// forwardUpgrade is the only use of ReverseProxy. Its copies and timers would take as long as all else,
// it sends the headers in a packet of their own, and it loses a request's trailer.
func forwardUpgrade(f Forwarding, r *http.Request) {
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
	}).ServeHTTP(f, r)
}

// upstreamRequest is a request on its way upstream, whose interim responses go to the client.
type upstreamRequest struct {
	httputil.ProxyRequest
	trace httptrace.ClientTrace

	mu sync.Mutex
	// client is nil once the final response is in. A transport may still have a 103 then.
	client http.ResponseWriter
}

func roundTrip(f Forwarding, r *http.Request) (*http.Response, error) {
	u := &upstreamRequest{client: f}
	u.trace.Got1xxResponse = u.passInterim
	defer u.end()
	out := r.WithContext(httptrace.WithClientTrace(r.Context(), &u.trace))
	out.Close, out.Header = false, endToEnd(r.Header)
	if r.ContentLength == 0 {
		out.Body = nil
	}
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
		addAll(u.client.Header(), http.Header(header))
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

// Arriving is a body whose Arrived reports that the next Read will not block.
type Arriving interface{ Arrived() bool }

// stream copies a body in answer to r, and flushes whenever it may have to wait for more.
func stream(w http.ResponseWriter, body io.Reader, r *http.Request) error {
	buffer, client := Buffers.Get(), http.NewResponseController(w)
	defer Buffers.Put(buffer)
	arriving, canTell := body.(Arriving)
	for unflushed := false; ; {
		if !canTell || !arriving.Arrived() {
			_ = client.Flush() // if it fails, so does the next write
			unflushed = false
		}
		n, err := body.Read(buffer)
		if n > 0 {
			if _, err := w.Write(buffer[:n]); err != nil {
				return err
			}
			unflushed = true
		}
		if err == nil {
			continue
		}
		// Unflushed, the last bytes share a frame with the end of the stream.
		if unflushed && r.ProtoMajor == 2 && errors.Is(err, io.EOF) {
			return r.Context().Err()
		}
		// A client that has had all may rightly be gone.
		if flushErr := client.Flush(); unflushed && flushErr != nil && !errors.Is(flushErr, http.ErrNotSupported) {
			return flushErr
		} else if errors.Is(err, io.EOF) {
			return nil
		}
		return err
	}
}

func isForwarded(name string) bool {
	return name == "Forwarded" || name == "X-Forwarded-For" || name == "X-Forwarded-Host" || name == "X-Forwarded-Proto"
}

// endToEnd returns the header that ReverseProxy would hand to Rewrite. Its lines are those of in.
func endToEnd(in http.Header) http.Header {
	out := make(http.Header, len(in)+1)
	for name, lines := range in {
		if !isForwarded(name) {
			out[name] = slices.Clip(lines)
		}
	}
	cache.DropHopByHop(out)
	if httpguts.HeaderValuesContainsToken(in["Te"], "trailers") {
		out["Te"] = []string{"trailers"}
	}
	if out["User-Agent"] == nil {
		out["User-Agent"] = []string{""} // which keeps Go from sending its own
	}
	return out
}

// addAll adds each header of from. It shares their lines, which must not be changed in place.
func addAll(to, from http.Header) {
	fresh := len(to) == 0
	for name, lines := range from {
		if fresh {
			to[name] = slices.Clip(lines)
		} else {
			to[name] = slices.Concat(to[name], lines)
		}
	}
}

// KeepForwarded puts back Forwarded and the X-Forwarded headers, which are dropped before Rewrite.
func KeepForwarded(r *httputil.ProxyRequest) {
	for name, lines := range r.In.Header {
		if isForwarded(name) && !httpguts.HeaderValuesContainsToken(r.In.Header["Connection"], name) {
			r.Out.Header[name] = slices.Clip(lines)
		}
	}
}
