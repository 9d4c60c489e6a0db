package proxy

import (
	"io"
	"net/http"
	"slices"
	"sync"

	"github.com/prefetchlab/prefetchlab/internal/model/proxycore"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

var safeMethods = []string{http.MethodGet, http.MethodHead, http.MethodOptions, http.MethodTrace}

// pass sends upstream a request that no cache can answer.
func (p *Proxy) pass(e *exchange, out *http.Request) (*http.Response, error) {
	r := &e.request
	e.answer = proxycore.Answer{Miss: "method", Size: -1}
	if out.Method == http.MethodGet || out.Method == http.MethodHead {
		e.answer.Miss = "bypass"
	}
	event := runlog.Event{Type: runlog.TypeUpstreamFetch, Client: r.Client, URL: r.URL, Method: r.Method, Outcome: runlog.Fetched}

	request := p.upstream.request(out.Context(), r, out.Header)
	request.Body, request.ContentLength, request.Trailer = out.Body, out.ContentLength, out.Trailer
	response, err := p.upstream.send(request, r.Confined, p.upstream.shaper.open(false))
	if err != nil {
		event.Outcome, event.Error = runlog.Failed, err.Error()
		p.base.RecordSince(e.start, event)
		return nil, err
	}
	if !slices.Contains(safeMethods, r.Method) && response.StatusCode < http.StatusBadRequest {
		p.engine.invalidate(changedKeys(r, response.Header))
	}
	event.Status, event.Bytes = response.StatusCode, headBytes(response.Status, response.Header)
	e.answer.Source, e.answer.Status, e.answer.Hints = proxycore.Fetched, response.StatusCode, hinting.TakeHints(response.Header, r.URL, r.Site)
	response.Request, response.Close = out, isUnframed(response)

	if response.StatusCode == http.StatusSwitchingProtocols {
		p.base.RecordSince(e.start, event)
		return response, nil
	}
	counted := &countedBody{Reader: response.Body}
	closeBody := response.Body.Close
	response.Body = closing{counted, sync.OnceFunc(func() {
		_ = closeBody()
		event.Bytes += counted.bytes
		p.base.RecordSince(e.start, event)
	})}
	return response, nil
}

// changedKeys returns what an unsafe request may have changed. Only on its own
// host, or one site could empty the cache of another.
func changedKeys(r *proxycore.Request, response http.Header) []string {
	keys := []string{r.Key}
	for _, name := range []string{"Location", "Content-Location"} {
		if reference := response.Get(name); reference != "" {
			url, ok := weburl.Resolve(r.URL, r.Site, reference)
			if host, target := weburl.Split(url); ok && (host == "" || host == r.Site) {
				keys = append(keys, weburl.Join(r.Site, target))
			}
		}
	}
	return keys
}

type countedBody struct {
	io.Reader
	bytes int64
}

func (b *countedBody) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	b.bytes += int64(n)
	return n, err
}

// closing is a reader with something to do when it is closed.
type closing struct {
	io.Reader
	done func()
}

func (c closing) Close() error {
	c.done()
	return nil
}
