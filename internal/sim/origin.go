package sim

import (
	"net/http"
	"strconv"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// origin fills in the status and size of the response to a request, and returns its headers.
type origin func(x *hintsapi.Exchange, r *request) *originHeaders

// originHeaders are the headers of one kind of response, and what a guard and a browser read in them.
// They have no dates, so that is the same at any time.
type originHeaders struct {
	header http.Header
	facts  guard.HeaderFacts
	policy freshness.Policy
}

func newOriginHeaders(header http.Header) *originHeaders {
	return &originHeaders{header, guard.FactsOfHeaders(header), freshness.PolicyOf(header, time.Time{})}
}

func objectHeaders(cacheControl string) *originHeaders {
	header := http.Header{"Etag": {`"0"`}}
	if cacheControl != "" {
		header.Set("Cache-Control", cacheControl)
	}
	return newOriginHeaders(header)
}

// standInOrigin answers as the live stand-in origin does.
func standInOrigin(w *world, settings conf.Origin) origin {
	page := objectHeaders(settings.PageCacheControl)
	subresource := objectHeaders(settings.PartCacheControl)
	missing := newOriginHeaders(http.Header{})
	redirected := newOriginHeaders(http.Header{"Cache-Control": {"no-store"}})
	return func(x *hintsapi.Exchange, r *request) *originHeaders {
		object := w.describe(x, r.kind, r.object)
		if redirect := replay.RedirectAskedFor(r.header); redirect != nil {
			x.Status, x.Size, x.ContentType = redirect.Status, redirect.Size, ""
			return redirected
		}
		if object == nil {
			x.Status = http.StatusNotFound
			return missing
		}
		if r.header["If-None-Match"] != nil {
			x.Status, x.Size = http.StatusNotModified, 0
		}
		if object.Subresource {
			return subresource
		}
		return page
	}
}

// originTime returns how long the live stand-in origin takes over a request.
func (w *world) originTime(r *request, fallback time.Duration) time.Duration {
	if replay.RedirectAskedFor(r.header) != nil {
		return fallback
	}
	if r.object != nil {
		return r.object.OriginTime(fallback)
	}
	return w.workload.Trace.Objects[r.x.URL].OriginTime(fallback)
}

// redirectBytes is the size of what the live stand-in origin's redirect has in its header, and a simulated one lacks.
func redirectBytes(status int, request http.Header) int64 {
	redirect := replay.RedirectAskedFor(request)
	if redirect == nil || redirect.Status != status {
		return 0
	}
	return int64(len("Location: \r\n") + len(weburl.Reference(redirect.Location)) + len("text/plain"))
}

// textBytes is the size in HTTP/1.1 of a response's status line and header.
func textBytes(status int, header http.Header) int64 {
	return int64(len("HTTP/1.1 200 \r\n\r\n") + len(http.StatusText(status)) + hinting.HeaderBytes(header))
}

// servedBytes is the size of the lines that Go's server adds to those that a simulated response has.
func servedBytes(status int, contentType string, size int64) int64 {
	bytes := len("Date: \r\n" + http.TimeFormat)
	if status != http.StatusNotModified {
		bytes += len("Content-Type: \r\nContent-Length: \r\n") + len(contentType) + len(strconv.FormatInt(size, 10))
	}
	return int64(bytes)
}
