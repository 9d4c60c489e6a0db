package client

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/clock"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
)

// readAhead returns how many chunks may be read before the modelled access link has carried them:
// enough to keep it busy until a late timer fires, yet few enough that an abort saves bytes.
func readAhead(bytesPerSecond int) int {
	const timerSlack, chunkSize, minChunks, maxChunks = 20 * time.Millisecond, 4096, 8, 8192
	if bytesPerSecond == 0 {
		return maxChunks
	}
	return min(max(bytesPerSecond/int(time.Second/timerSlack)/chunkSize, minChunks), maxChunks)
}

// fetcher makes one request in HTTP/1. Cancelling it closes its socket.
type fetcher struct {
	feed
	// The rest belongs to run until it has delivered its result.
	socket *socket
	// keepSocket stops cancel from closing the socket.
	keepSocket func() bool
}

func (f *fetcher) useSocket(s *socket) {
	f.socket, s.onRead = s, f.onRead
	f.keepSocket = context.AfterFunc(f.ctx, s.close)
}

func (f *fetcher) run() { f.finish(f.fetch()) }

func (f *fetcher) fetch() (browser.Result, error) {
	response, err := f.send()
	if err != nil {
		return browser.Result{}, err
	}
	result, page := browser.Result{Status: response.StatusCode}, f.capture(response)
	defer page.Drop()
	if result.Size, err = io.Copy(io.Discard, io.TeeReader(response.Body, page)); err != nil {
		return result, fmt.Errorf("the body was cut short: %w", err)
	}
	// Bytes past the end would be taken for the start of the next response.
	result.Closed = response.Close || f.socket.reader.Buffered() > 0
	if f.judge(response, &result) {
		f.hints = hinting.TakeHints(response.Header, f.transfer.URL, f.target.siteHost)
		page.Parse()
	}
	return result, nil
}

func (f *fetcher) send() (*http.Response, error) {
	request := f.request()
	if reused := f.socket; reused != nil {
		response, err := reused.send(request)
		if !reused.wasClosed(err) {
			return response, err
		}
		// Browsers try once more, and the new connection takes its time.
		reused.close()
		if err := clock.Sleep(f.ctx, f.transfer.ConnectDelay); err != nil {
			return nil, err
		}
	}
	s, err := f.target.dial(f.ctx)
	if err != nil {
		return nil, err
	}
	f.useSocket(s)
	return s.send(request)
}

func (f *fetcher) request() []byte {
	t := f.transfer
	// Logged sizes are of what was sent, which was compressed if the site compresses.
	headers := identity.ForwardedFor + ": " + t.Client.Address() + "\r\n" + clientHeaders(t.Client, t.Referer) +
		"Accept: */*\r\nAccept-Encoding: gzip\r\n" + control.IDHeader + ": " + t.ID.String() + "\r\n"
	if t.Prefetch {
		headers += hinting.PrefetchHeaders
	} else {
		headers += t.Kind.RequestHeaders()
	}
	if t.Redirect != nil {
		var lines strings.Builder
		_ = replay.RedirectHeaders(t.Redirect).Write(&lines) // a Builder does not fail
		headers += lines.String()
	}
	if t.ETag != "" {
		headers += "If-None-Match: " + t.ETag + "\r\n"
	}
	if t.LastModified != "" {
		headers += "If-Modified-Since: " + t.LastModified + "\r\n"
	}
	return f.target.request(t.Method(), t.URL, headers, nil)
}
