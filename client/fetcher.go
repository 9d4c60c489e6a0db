package client

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/clock"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
)

// readAhead returns how many pieces may be read before the link has carried
// them. They must last the link until a late timer fires, yet leave an abort
// something to stop.
func readAhead(bytesPerSecond int) int {
	const cover, piece, least, most = 20 * time.Millisecond, 4096, 8, 8192
	if bytesPerSecond == 0 {
		return most
	}
	return min(max(bytesPerSecond/int(time.Second/cover)/piece, least), most)
}

// fetcher makes one request. Cancelling it closes its socket.
type fetcher struct {
	ctx      context.Context
	cancel   context.CancelFunc
	target   *target
	transfer *replay.Transfer
	arrivals chan<- arrival
	// window has a token for each piece that is read and not yet carried.
	window chan struct{}

	// The rest belongs to run until it has delivered its result.
	hints  []hinting.Hint
	socket *socket
	// keepSocket stops cancel from closing the socket.
	keepSocket func() bool
}

// newFetcher takes the socket that an earlier transfer left open, or nil.
func newFetcher(ctx context.Context, to *target, t *replay.Transfer, kept *socket, arrivals chan<- arrival) *fetcher {
	f := &fetcher{target: to, transfer: t, arrivals: arrivals, window: make(chan struct{}, readAhead(t.Bandwidth))}
	f.ctx, f.cancel = context.WithCancel(ctx)
	if kept != nil {
		f.adopt(kept)
	}
	return f
}

func (f *fetcher) adopt(s *socket) {
	f.socket, s.onRead = s, f.handOver
	f.keepSocket = context.AfterFunc(f.ctx, s.close)
}

func (f *fetcher) run() {
	result, err := f.fetch()
	if err != nil {
		result = browser.Result{Err: err, Closed: true}
	}
	_ = f.deliver(arrival{result: &result, hints: f.hints}) // fails only after an abort
}

func (f *fetcher) fetch() (browser.Result, error) {
	response, err := f.send()
	if err != nil {
		return browser.Result{}, err
	}
	result := browser.Result{Status: response.StatusCode}
	var page *pagelinks.Capture
	if library := f.target.library; library != nil {
		page = library.Capture(pagelinks.Address{URL: f.transfer.URL, Site: f.target.traceHost}, response.StatusCode, response.Header)
		defer page.Drop()
	}
	if result.Size, err = io.Copy(io.Discard, io.TeeReader(response.Body, page)); err != nil {
		return result, fmt.Errorf("the body was cut short: %w", err)
	}
	// Bytes past the end would be taken for the start of the next response.
	result.Closed = response.Close || f.socket.reader.Buffered() > 0

	t := f.transfer
	validated := response.StatusCode == http.StatusNotModified && t.ETag+t.LastModified != ""
	if response.StatusCode != http.StatusOK && !validated {
		result.Err = fmt.Errorf("status %d", response.StatusCode)
		result.Shed = t.Prefetch && hinting.IsShed(response.StatusCode, response.Header)
		return result, nil
	}
	if f.target.settings.Freshness == conf.FreshByHTTP {
		result.Policy = new(freshness.Of(response.Header, time.Now()))
	}
	f.hints = hinting.TakeHints(response.Header, t.URL, f.target.siteHost)
	page.Read()
	return result, nil
}

func (f *fetcher) send() (*http.Response, error) {
	request := f.request()
	if kept := f.socket; kept != nil {
		response, err := kept.send(request)
		if !kept.wasClosed(err) {
			return response, err
		}
		// Browsers try once more, and the new connection takes its time.
		kept.close()
		if err := clock.Sleep(f.ctx, f.transfer.ConnectDelay); err != nil {
			return nil, err
		}
	}
	s, err := f.target.dial(f.ctx)
	if err != nil {
		return nil, err
	}
	f.adopt(s)
	return s.send(request)
}

func (f *fetcher) request() []byte {
	t := f.transfer
	// Logged sizes are of what was sent, which was compressed if the site compresses.
	headers := identity.ForwardedFor + ": " + t.Client.Address + "\r\n" + headersOf(t.Client, t.Referer) + "Accept: */*\r\nAccept-Encoding: gzip\r\n"
	if t.Prefetch {
		headers += hinting.PrefetchHeaders
	}
	if t.ETag != "" {
		headers += "If-None-Match: " + t.ETag + "\r\n"
	}
	if t.LastModified != "" {
		headers += "If-Modified-Since: " + t.LastModified + "\r\n"
	}
	return f.target.request(http.MethodGet, t.URL, headers, nil)
}

// handOver passes a piece to the link, and waits while too many are on it.
func (f *fetcher) handOver(bytes int64) error {
	select {
	case f.window <- struct{}{}:
		return f.deliver(arrival{bytes: bytes})
	case <-f.ctx.Done():
		return f.ctx.Err()
	}
}

func (f *fetcher) deliver(a arrival) error {
	a.transfer = f.transfer
	select {
	case f.arrivals <- a:
		return nil
	case <-f.ctx.Done():
		return f.ctx.Err()
	}
}
