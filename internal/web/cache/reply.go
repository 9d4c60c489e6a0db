package cache

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
)

// Reply is the response that an Entry gives to one request.
type Reply struct {
	Status int
	// Header is a copy, which the caller may change. Its lines are the entry's, and must not be changed in place.
	Header http.Header
	// The reply's body is Length bytes of the entry's, from Offset.
	Offset, Length int64
}

// Reply returns e's response to r, after evaluating r's preconditions and Range.
func (e *Entry) Reply(r *Request, now time.Time) Reply {
	reply := Reply{Status: e.Status, Header: make(http.Header, len(e.header)+2), Length: e.Size}
	for name, lines := range e.header {
		reply.Header[name] = slices.Clip(lines)
	}
	reply.Header["Age"] = []string{strconv.FormatInt(int64(max(now.Sub(e.generated), 0)/time.Second), 10)}
	if e.Status == http.StatusOK {
		if e.notModified(r) {
			return Reply{Status: http.StatusNotModified, Header: reply.Header}
		}
		if r.Method == http.MethodGet && len(r.Header["Range"]) == 1 && e.passesIfRange(r) {
			reply.applyRange(r.Header.Get("Range"))
		}
	}
	if e.Status != http.StatusNoContent {
		reply.Header["Content-Length"] = []string{strconv.FormatInt(reply.Length, 10)}
	}
	if r.Method == http.MethodHead {
		reply.Length = 0
	}
	return reply
}

func (e *Entry) notModified(r *Request) bool {
	for _, line := range r.Header["If-None-Match"] {
		for tag := range freshness.SplitList(line) {
			if tag == "*" || weaklyEqual(tag, e.header.Get("Etag")) {
				return true
			}
		}
	}
	since, asked := freshness.ParseDate(r.Header.Get("If-Modified-Since"))
	if !asked || r.has("If-None-Match") {
		return false
	}
	modified, ok := freshness.ParseDate(e.header.Get("Last-Modified"))
	if !ok {
		modified = freshness.Date(e.header, e.generated)
	}
	return !modified.After(since)
}

// passesIfRange accepts only a strong validator, since the client will join the
// range to bytes that it got earlier.
func (e *Entry) passesIfRange(r *Request) bool {
	condition := r.Header.Get("If-Range")
	if date, ok := freshness.ParseDate(condition); ok {
		return condition == e.header.Get("Last-Modified") && freshness.Date(e.header, date).After(date)
	}
	return condition == "" || strings.HasPrefix(condition, `"`) && condition == e.header.Get("Etag")
}

// applyRange narrows r to one range of bytes. For several ranges, or a malformed
// one, the whole body is a correct response.
func (r *Reply) applyRange(ranges string) {
	size := r.Length
	first, last, ok := parseRange(ranges, size)
	switch {
	case !ok || size == 0:
	case first >= size:
		// With the entry's lifetime in its headers, another cache might store this 416.
		r.Status, r.Length = http.StatusRequestedRangeNotSatisfiable, 0
		r.Header = http.Header{"Content-Range": {fmt.Sprintf("bytes */%d", size)}}
	default:
		r.Status, r.Offset, r.Length = http.StatusPartialContent, first, last-first+1
		r.Header.Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", first, last, size))
	}
}

func parseRange(ranges string, size int64) (first, last int64, ok bool) {
	spec, inBytes := strings.CutPrefix(strings.ToLower(ranges), "bytes=")
	fromText, toText, dashed := strings.Cut(spec, "-")
	from, fromErr := strconv.ParseUint(fromText, 10, 63)
	to, toErr := strconv.ParseUint(toText, 10, 63)
	switch {
	case !inBytes || !dashed:
		return 0, 0, false
	case fromText == "":
		return max(size-int64(to), 0), size - 1, toErr == nil
	case toText == "":
		return int64(from), size - 1, fromErr == nil
	}
	return int64(from), min(int64(to), size-1), fromErr == nil && toErr == nil && from <= to
}
