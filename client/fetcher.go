package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/prefetchlab/prefetchlab/internal/browser"
	"github.com/prefetchlab/prefetchlab/internal/weburl"
	"github.com/prefetchlab/prefetchlab/internal/wire"
)

// readAhead is how many pieces may be read before the link has carried them. A
// few keep a fast link busy; more would leave an abort nothing to stop.
const readAhead = 8

// fetcher is the goroutine of one transfer. It talks to its user only through
// arrivals, and ending its context closes its socket.
type fetcher struct {
	ctx      context.Context
	target   *target
	transfer *transfer
	request  []byte
	arrivals chan<- arrival

	socket *socket
	// keepSocket stops the end of the context from closing the socket.
	keepSocket func() bool
}

// arrival is a piece of a response, or its end.
type arrival struct {
	transfer *transfer
	bytes    int64
	end      *ending
}

type ending struct {
	result browser.Result
	// socket is nil if there was no connection.
	socket     *socket
	keepSocket func() bool
}

// run uses the socket that an earlier transfer left open, if there is one.
func (f *fetcher) run(kept *socket) {
	result := f.fetch(kept)
	_ = f.deliver(arrival{end: &ending{result, f.socket, f.keepSocket}}) // fails only after an abort
}

func (f *fetcher) fetch(kept *socket) browser.Result {
	failure := func(err error) browser.Result { return browser.Result{Err: err, Closed: true} }
	if err := f.connect(kept); err != nil {
		return failure(err)
	}
	// The request goes out after the delay, so that the predictor is asked when
	// the bytes start to flow.
	if err := sleep(f.ctx, f.transfer.Delay); err != nil {
		return failure(err)
	}
	response, err := f.socket.send(f.request)
	if _, silent := errors.AsType[silenceError](err); err != nil && !silent && kept != nil && kept.received == 0 {
		response, err = f.resend()
	}
	if err != nil {
		return failure(err)
	}

	result := browser.Result{Status: response.StatusCode, Closed: response.Close}
	if result.Size, err = io.Copy(io.Discard, response.Body); err != nil {
		return failure(fmt.Errorf("the body was cut short: %w", err))
	}
	// Bytes past the end would be taken for the start of the next response.
	result.Closed = result.Closed || f.socket.reader.Buffered() > 0
	if response.StatusCode != http.StatusOK {
		result.Err = fmt.Errorf("status %d", response.StatusCode)
		return result
	}
	for _, reference := range wire.PrefetchLinks(response.Header["Link"]) {
		if url, ok := weburl.Resolve(f.transfer.URL, f.target.siteHost, reference); ok {
			result.Hints = append(result.Hints, url)
		}
	}
	return result
}

// resend tries once more, as browsers do when the server has closed a kept
// connection. The new connection takes its time.
func (f *fetcher) resend() (*http.Response, error) {
	f.socket.close()
	if err := f.connect(nil); err != nil {
		return nil, err
	}
	if err := sleep(f.ctx, f.target.settings.ConnectDelay); err != nil {
		return nil, err
	}
	return f.socket.send(f.request)
}

func (f *fetcher) connect(kept *socket) (err error) {
	if f.socket = kept; kept == nil {
		if f.socket, err = f.target.dial(f.ctx); err != nil {
			return err
		}
	}
	f.socket.onRead = f.handOver
	f.keepSocket = context.AfterFunc(f.ctx, f.socket.close)
	return nil
}

// handOver passes a piece to the link, and waits while too many are on it.
func (f *fetcher) handOver(bytes int64) error {
	select {
	case f.transfer.window <- struct{}{}:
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
