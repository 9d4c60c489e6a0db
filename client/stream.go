package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"sync/atomic"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/server/relay"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
)

// A body that the server has ready comes in many frames, where the simulator passes it on in one piece.
// So a chunk is what arrives within gatherTime, up to maxChunkBytes.
const (
	gatherTime    = time.Millisecond
	maxChunkBytes = 256 << 10
	// streamReadAhead is how many chunks may be read before the modelled link has carried them.
	streamReadAhead = 64
)

// stream makes one request in HTTP/2. Cancelling it resets the stream.
type stream struct {
	feed
	conn *http2Conn
	// earlyBytes is the size of any 103, which counts with the headers of the final response.
	earlyBytes atomic.Int64
}

// maxInterims bounds the 1xx responses to one request.
const maxInterims = 8

func (s *stream) request() *http.Request {
	t := s.transfer
	// Logged sizes are of what was sent, which was compressed if the site compresses.
	header := http.Header{
		identity.ForwardedFor: {t.Client.Address()}, "User-Agent": {t.Client.UserAgent},
		"Accept": {"*/*"}, "Accept-Encoding": {"gzip"}, control.IDHeader: {t.ID.String()},
	}
	if t.Referer != "" {
		header.Set("Referer", t.Referer)
	}
	maps.Copy(header, t.ChromeRequest().Header())
	return s.target.http2Request(s.ctx, t.Method(), t.URL, header)
}

func (s *stream) fetch(request *http.Request) (browser.Result, error) {
	t, timeout := s.transfer, s.target.settings.Timeout
	ctx, cancel := context.WithCancelCause(s.ctx)
	defer cancel(nil)
	silence := time.AfterFunc(timeout, func() { cancel(timeoutError{timeout}) })
	ctx = httptrace.WithClientTrace(ctx, s.earlyHintsTrace())
	response, err := s.conn.roundTrip(request.WithContext(ctx), t.ConnectDelay)
	silence.Stop()
	if err != nil {
		return browser.Result{}, cmp.Or(context.Cause(ctx), err)
	}
	defer response.Body.Close()

	result := browser.Result{Status: response.StatusCode}
	headerBytes := s.earlyBytes.Load() + relay.HeaderBytes(response.Status, response.Header)
	if t.Accepts(result.Status) {
		s.hints = hinting.TakeLinksAndRules(response.Header, t.URL, s.target.siteHost)
	}
	if err := s.deliver(chunk{headers: true, hints: s.hints}); err != nil {
		return result, err
	}
	page := s.capture(response)
	defer page.Drop()
	body := io.TeeReader(watchedBody{response.Body, silence, timeout}, page)
	if result.Size, err = s.passBody(body, headerBytes); err != nil {
		return result, fmt.Errorf("the body was cut short: %w", cmp.Or(context.Cause(ctx), err))
	}
	if s.judge(response, &result) {
		page.Parse()
	}
	return result, nil
}

// earlyHintsTrace passes on any 103. Its hook runs on the connection's reader, so it must not wait for the link.
func (s *stream) earlyHintsTrace() *httptrace.ClientTrace {
	url, interims := s.transfer.URL, 0
	return &httptrace.ClientTrace{Got1xxResponse: func(status int, header textproto.MIMEHeader) error {
		interims++
		if interims > maxInterims {
			return fmt.Errorf("the target sent more than %d interim responses", maxInterims)
		}
		s.earlyBytes.Add(relay.HeaderBytes(fmt.Sprint(status, " ", http.StatusText(status)), http.Header(header)))
		urls := hinting.Preloads(http.Header(header), url, s.target.siteHost)
		if status != http.StatusEarlyHints || urls == nil {
			return nil
		}
		return s.deliver(chunk{preloads: urls})
	}}
}

// passBody passes a body to the link in chunks, after the bytes of its headers, and returns its size.
func (s *stream) passBody(body io.Reader, headerBytes int64) (size int64, err error) {
	reads := make(chan int64)
	var readErr error
	go func() {
		defer close(reads)
		buffer := relay.Buffers.Get()
		defer relay.Buffers.Put(buffer)
		for readErr == nil {
			var n int
			n, readErr = body.Read(buffer)
			reads <- int64(n)
		}
	}()
	gathered, due := headerBytes, time.After(gatherTime)
	for open := true; open; {
		var n int64
		select {
		case n, open = <-reads:
			size, gathered = size+n, gathered+n
			if due == nil {
				due = time.After(gatherTime)
			}
			if open && gathered < maxChunkBytes {
				continue
			}
		case <-due:
		}
		if gathered > 0 {
			_ = s.onRead(gathered) // fails only after an abort, and so then does the next read
		}
		gathered, due = 0, nil
	}
	if errors.Is(readErr, io.EOF) {
		return size, nil
	}
	return size, readErr
}

// watchedBody runs a timer during each read. The time between reads is the link's, and does not count.
type watchedBody struct {
	body    io.Reader
	silence *time.Timer
	timeout time.Duration
}

func (b watchedBody) Read(p []byte) (int, error) {
	b.silence.Reset(b.timeout)
	defer b.silence.Stop()
	return b.body.Read(p)
}
