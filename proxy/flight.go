package proxy

import (
	"context"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/model/proxycore"
	"github.com/prefetchlab/prefetchlab/internal/server/relay"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// flight is one transfer from upstream, which it reads into a body that clients share.
type flight struct {
	*proxycore.Fetch
	engine   *engine
	cancel   context.CancelFunc
	pace     *pace
	body     *body
	unframed bool
}

func (f *flight) run(ctx context.Context) {
	defer f.cancel()
	e := f.engine
	err := f.fetch(ctx)
	e.locked(func(now time.Time) {
		if err != nil {
			e.hop.End(now, f.Fetch, nil, err)
		}
		delete(e.flights, f.Fetch)
	})
	f.body.end(err)
}

func (f *flight) fetch(ctx context.Context) error {
	e, r := f.engine, f.For
	response, err := e.upstream.send(e.upstream.request(ctx, r, f.Header), r.Confined, f.pace)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	size := headBytes(response.Status, response.Header)
	head := proxycore.Response{
		Status: response.StatusCode, Header: response.Header, Hints: hinting.TakeHints(response.Header, r.URL, r.Site),
		Length: response.ContentLength, Unframed: isUnframed(response),
	}
	if response.Body == http.NoBody {
		head.Length = 0
	}
	kept := false
	e.locked(func(now time.Time) {
		f.Bytes, f.unframed = size, head.Unframed
		e.hop.Headers(now, f.Fetch, head)
		if kept = f.KeepsBody(); head.Length == 0 {
			e.hop.End(now, f.Fetch, nil, nil)
		}
	})
	if head.Length == 0 {
		return nil
	}
	if kept {
		f.body.expect(head.Length)
	}
	return f.pump(ctx, response.Body, head.Length)
}

func (f *flight) pump(ctx context.Context, from io.Reader, length int64) error {
	e, buffer := f.engine, relay.Buffers.Get()
	defer relay.Buffers.Put(buffer)
	for total := int64(0); ; {
		n, err := from.Read(buffer)
		total += int64(n)
		whole, kept := errors.Is(err, io.EOF) || total == length, false
		// A client that has the last byte must find the response stored, and
		// must not abort the transfer by leaving. Hence one lock for both.
		e.locked(func(now time.Time) {
			f.Bytes += int64(n)
			e.hop.Grow(now, f.Fetch, total)
			f.body.add(buffer[:n])
			switch kept = f.KeepsBody(); {
			case whole && kept:
				e.hop.End(now, f.Fetch, f.body.whole(), nil)
			case whole:
				e.hop.End(now, f.Fetch, nil, nil)
			}
		})
		if whole {
			return nil
		}
		if err == nil && !kept {
			err = f.body.drain(ctx)
		}
		if err != nil {
			return err
		}
	}
}
