package proxy

import (
	"cmp"
	"errors"
	"math"
	"net"
	"net/http"
	"net/http/httputil"
	"strconv"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/model/proxycore"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/server/relay"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// exchange follows one request through the proxy. It implements relay.Forwarding.
type exchange struct {
	relay.Exchange
	proxy *Proxy
	// seen is what the predictor is told.
	seen    hintsapi.Exchange
	kind    kinds.Kind
	request proxycore.Request
	answer  proxycore.Answer
	// address is the client's.
	address     string
	headerBytes int64
}

func (p *Proxy) forward(w http.ResponseWriter, r *http.Request) {
	e := &exchange{Exchange: p.base.Begin(w, r), proxy: p, address: p.base.Trust.Address(r)}
	e.seen = relay.DescribeFrom(e.address, r)
	site, target := p.base.Site(r), relay.Target(r)
	url, _ := weburl.Canonical(target)
	url = cmp.Or(url, target)
	if r.URL.IsAbs() {
		url = weburl.Join(site, url)
	}
	e.seen.URL, e.seen.RequestHeader, e.seen.Size = url, r.Header, -1
	e.kind = relay.Classify(&e.seen)
	e.request = proxycore.Request{
		Method: r.Method, URL: url, Site: site, Key: weburl.Join(site, target), Referer: r.Referer(),
		Requester: proxycore.Requester{Client: e.seen.Client, UserAgent: e.seen.UserAgent}, Kind: e.kind,
		ID: relay.RequestID(r), Hop: len(r.Header["Via"]) + 1,
	}
	e.request.Prefetch, e.request.DenyLocal = e.seen.Kind == hintsapi.Prefetch, p.upstream.deniesLocal(r)
	e.Forward(e)
}

// WriteHeader applies the hint policy to interim responses too.
func (e *exchange) WriteHeader(status int) {
	if status < http.StatusOK && !e.passesHints() {
		hinting.TakeHints(e.Header(), "/", "")
	}
	e.Exchange.WriteHeader(status)
}

func (e *exchange) passesHints() bool {
	return e.proxy.settings.HintPolicy == conf.PassHints || e.proxy.settings.HintPolicy == conf.MergeHints
}

// Rewrite puts the client in X-Forwarded-For. It gives only the one address that this
// proxy believes, so that upstream need trust only its neighbour.
func (e *exchange) Rewrite(r *httputil.ProxyRequest) {
	if e.proxy.base.Trust.Covers(r.In.RemoteAddr) {
		relay.KeepForwarded(r)
	}
	if !e.request.ID.IsZero() {
		relay.DropFrontEndHeaders(r.Out.Header)
	}
	r.Out.Header.Set(identity.ForwardedFor, e.address)
	delete(r.Out.Header, control.IDHeader) // upstream.request sets it, if it was believed
}

// RoundTrip gets the response to a request, through the cache if it can. The response's
// Close field is set if upstream's body has no framing.
func (e *exchange) RoundTrip(out *http.Request) (*http.Response, error) {
	p := e.proxy
	e.request.Header = out.Header
	cacheable := out.Method == http.MethodGet || out.Method == http.MethodHead
	if !cacheable || out.ContentLength != 0 || out.Header.Get("Upgrade") != "" {
		return p.passThrough(e, out)
	}
	rep, err := p.engine.request(out.Context(), &e.request)
	e.answer = rep.Answer
	if err != nil {
		return nil, err
	}
	return &http.Response{
		Proto: "HTTP/1.1", Status: strconv.Itoa(rep.Status) + " " + http.StatusText(rep.Status), StatusCode: rep.Status,
		Header: rep.Header, ContentLength: rep.Length, Body: rep, Close: rep.unframed, Request: out,
		Trailer: rep.trailer,
	}, nil
}

// ModifyHeaders tells the predictor of a response, and adds the proxy's own headers.
func (e *exchange) ModifyHeaders(response *http.Response, header http.Header) {
	p := e.proxy
	if e.answer.FromUpstream() {
		p.base.NoteUpstream(nil)
	}
	x := &e.seen
	x.Time, x.Status, x.Size, x.ResponseHeader = p.base.Now(), response.StatusCode, e.answer.Size, response.Header
	x.ContentType = header.Get("Content-Type")
	e.kind = relay.Classify(x)
	e.Page = p.base.Predictor.Capture(x, e.request.Site)
	own, predictions := p.base.Predictor.Predict(*x, e.request.Site)
	hinting.AddHints(header, p.engine.applyHints(&e.request, e.answer, own, predictions))
	header.Add("Via", p.upstream.via)
	header.Add("Cache-Status", cacheStatus(p.name, &e.answer))
	e.headerBytes = relay.HeaderBytes(response.Status, header)
	e.DebugResponse(response, header)
	// Chunked encoding would vouch for an end that upstream did not mark. "identity" turns it off.
	if response.Close {
		e.Unframed = true
		header.Set("Transfer-Encoding", "identity")
	}
}

// AnswerFailure sends the client an error, when there is no response to pass on.
func (e *exchange) AnswerFailure(err error) {
	p := e.proxy
	status, reason := errorStatus(err)
	if uploadStatus, uploadReason := e.UploadFault(); uploadStatus != 0 {
		status, reason = uploadStatus, uploadReason
	}
	if !e.ClientLeft() && !errors.Is(err, proxycore.ErrNotCached) { // else upstream is not at fault
		p.base.NoteUpstream(err)
	}
	e.answer.Err, e.answer.Status, e.seen.Status = err, status, status
	e.Header().Set("Via", p.upstream.via)
	e.Header().Set("Cache-Status", cacheStatus(p.name, &e.answer))
	relay.Refuse(e, status, reason)
}

func errorStatus(err error) (status int, reason string) {
	if refused, ok := errors.AsType[*refusal](err); ok {
		return refused.status, refused.reason
	}
	if errors.Is(err, proxycore.ErrNotCached) {
		return http.StatusGatewayTimeout, err.Error()
	}
	if failure, ok := errors.AsType[net.Error](err); ok && failure.Timeout() {
		return http.StatusGatewayTimeout, "upstream did not answer within proxy.Timeout"
	}
	return http.StatusBadGateway, "upstream did not answer properly: " + err.Error()
}

// Finish ends the response, updates the predictor and writes the logs.
func (e *exchange) Finish(whole bool) {
	p, x, a := e.proxy, e.seen, &e.answer
	left := e.ClientLeft()
	// A client that has the last byte may leave before the end of the body is seen here.
	whole = whole || a.Length > 0 && e.Sent == a.Length
	e.End(whole)
	if !whole {
		a.Err = e.BodyError()
	}
	if a.Size < 0 && a.Err == nil && a.Status == http.StatusOK && x.Method == http.MethodGet {
		a.Size = e.Sent
	}
	x.Time, x.Size = p.base.Now(), a.Size
	if a.Err != nil {
		e.Page.Drop()
	}
	p.base.Predictor.Finish(x, e.request.Site, e.Page, p.engine.lateHintPrefetcher(&e.request))

	delivery := proxycore.Delivery{Bytes: e.Sent, Subresource: x.Part, Kind: e.kind, Aborted: a.Err != nil && left}
	e.Record(a.Event(&e.request, delivery))
	// A replay would take a prefetch for a user's request.
	if !e.request.Prefetch {
		p.accessLog.write(accessLine{
			start: e.Start, address: e.address, result: squidResult(a), status: a.Status,
			bytes: e.headerBytes + e.Sent, method: x.Method, url: e.request.Key, contentType: x.ContentType,
			peer: p.upstream.peer(e.request.Site, a.FromUpstream()),
		})
	}
}

// cacheStatus returns the proxy's member of Cache-Status (RFC 9211).
func cacheStatus(name string, a *proxycore.Answer) string {
	status, ttl := name+"; fwd="+a.MissReason, "; ttl="+strconv.FormatInt(int64(math.Floor(a.TTL.Seconds())), 10)
	switch {
	case errors.Is(a.Err, proxycore.ErrNotCached) || a.MissReason == "":
		return name
	case a.Source == proxycore.Hit:
		status = name + "; hit" + ttl
	case a.Source == proxycore.Collapsed:
		status += "; collapsed"
	case a.Source == proxycore.Revalidated:
		status += "; fwd-status=304"
	case a.Source == proxycore.StaleIfError:
		return status + ttl + "; detail=upstream-failed"
	case a.Stored:
		status += "; stored"
	}
	if a.Prefetched {
		status += "; detail=prefetched"
	}
	return status
}

// squidResult returns Squid's result code for an answer.
func squidResult(a *proxycore.Answer) string {
	result := "TCP_MISS"
	switch a.Source {
	case proxycore.Hit:
		result = "TCP_MEM_HIT"
	case proxycore.Collapsed:
		result = "TCP_CF_HIT"
	case proxycore.Revalidated:
		result = "TCP_REFRESH_UNMODIFIED"
	case proxycore.StaleIfError:
		result = "TCP_REFRESH_FAIL_OLD"
	}
	if a.Err != nil && a.Source != proxycore.Failed {
		result += "_ABORTED"
	}
	return result
}
