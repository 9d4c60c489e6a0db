package proxycore

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// chaos is an engine whose clients and upstream do anything at any time. Each
// response is marked with whom it was made for, and a body is its fetch's number.
type chaos struct {
	*rapid.T
	proxy *Proxy
	now   time.Time

	requests []*Request
	answers  map[*Request]*Answer
	hinted   map[*Request]bool
	fetches  []*Fetch
	// whole holds the bodies of the fetches that ended well.
	whole          map[string]bool
	started, ended int
	hits, joiners  *int
}

func (c *chaos) Start(f *Fetch) {
	if f.For.Prefetch {
		require.Empty(c, f.Header["Authorization"])
	}
	c.started++
	c.fetches = append(c.fetches, f)
}

func (c *chaos) Respond(r *Request, a Answer) {
	require.Contains(c, c.requests, r, "it has left")
	require.Nil(c, c.answers[r], "it has had its answer")
	c.answers[r] = &a
	for _, hint := range a.Hints {
		require.Equal(c, r.Client, hint.Link, "a hint for another client")
	}
	if a.Source != Hit && a.Source != Collapsed && a.Source != StaleIfError {
		return
	}
	require.NotContains(c, a.Header.Get("Cache-Control"), "private")
	require.Equal(c, r.Key, a.Header.Get("Key"))
	if a.Header.Get("Vary") != "" {
		require.Equal(c, r.Header.Get("Accept"), a.Header.Get("Variant"))
	}
	if a.Fetch != nil {
		*c.joiners++
	} else if a.Length > 0 {
		require.True(c, c.whole[string(a.Body)], "a body that never ended well")
		*c.hits++
	}
}

func (*chaos) Prefetched(hintsapi.Exchange, string) {}
func (*chaos) Wasted(_, _ string)                   {}
func (c *chaos) Record(runlog.Event)                { c.ended++ }
func (c *chaos) Abort(f *Fetch)                     { c.forget(f) }
func (*chaos) Unthrottle(*Fetch)                    {}
func (*chaos) Report(*Request, Answer)              {}

func (c *chaos) forget(f *Fetch) {
	c.fetches = slices.DeleteFunc(c.fetches, func(other *Fetch) bool { return other == f })
}

func pick[T any](c *chaos, label string, from ...T) T {
	return rapid.SampledFrom(from).Draw(c.T, label)
}

func (c *chaos) ask() {
	url := pick(c, "url", "/a", "/b")
	r := &Request{
		Requester: Requester{Client: pick(c, "client", "x", "y")}, Method: http.MethodGet, URL: url, Key: url,
		Header: testenv.Header(pick(c, "header", "", "", "", "Accept: z", "Accept: z",
			"Authorization: z", "Cache-Control: no-cache", `If-None-Match: "1"`)),
	}
	c.requests = append(c.requests, r)
	c.proxy.Request(c.now, r)
}

func (c *chaos) leave(r *Request) {
	c.requests = slices.DeleteFunc(c.requests, func(other *Request) bool { return other == r })
	c.proxy.Leave(c.now, r)
}

const bodySize = 8

func (c *chaos) progress(f *Fetch, mayFail bool) {
	switch {
	case mayFail && pick(c, "fails", false, false, false, true):
		c.forget(f)
		c.proxy.End(c.now, f, nil, errors.New("it broke"))
	case f.response == nil:
		c.proxy.Headers(c.now, f, c.response(f))
	default:
		body, size := fmt.Sprintf("%0*d", bodySize, c.ended), f.response.Length
		if size < 0 {
			size = pick[int64](c, "size", bodySize, 100_000)
		}
		c.proxy.Progress(c.now, f, size)
		c.forget(f)
		c.whole[body] = true
		c.proxy.End(c.now, f, []byte(body), nil)
	}
}

func (c *chaos) response(f *Fetch) Response {
	r := Response{
		Status: pick(c, "status", 200, 200, 200, 404, 503),
		Length: pick[int64](c, "length", bodySize, bodySize, -1, 100_000),
		Hints:  []hinting.Hint{{URL: pick(c, "hint", "/a", "/b"), Link: f.For.Client}},
		Header: testenv.Header("Key: "+f.For.Key, "Variant: "+f.Header.Get("Accept"),
			pick(c, "vary", "", "Vary: Accept"), pick(c, "etag", `ETag: "1"`, `ETag: "2"`),
			"Cache-Control: "+pick(c, "control", "max-age=60", "max-age=60, stale-if-error=99",
				"max-age=1, stale-while-revalidate=99", "no-cache", "private")),
	}
	if f.Header["If-None-Match"] != nil && pick(c, "unchanged", true, false) {
		r.Status, r.Length = http.StatusNotModified, 0
	}
	return r
}

func (c *chaos) step() {
	action := pick(c, "action", "ask", "ask", "progress", "progress", "progress", "leave", "wait", "invalidate", "stop")
	switch {
	case action == "ask":
		c.ask()
	case action == "progress" && len(c.fetches) > 0:
		c.progress(pick(c, "fetch", c.fetches...), true)
	case action == "leave" && len(c.requests) > 0:
		c.leave(pick(c, "request", c.requests...))
	case action == "stop" && len(c.requests) > 0:
		c.proxy.StopWaiting(c.now, pick(c, "request", c.requests...))
	case action == "wait":
		c.now = c.now.Add(pick(c, "pause", 2*time.Second, 70*time.Second))
	case action == "invalidate":
		c.proxy.Invalidate("/b")
	}
	for _, r := range c.requests {
		if a := c.answers[r]; a != nil && !c.hinted[r] {
			c.hinted[r] = true
			c.proxy.ApplyHints(c.now, r, *a, nil, nil)
		}
	}
	c.checkLists()
}

// checkLists compares the lists of slots and of waiting requests with a search through all fetches and requests.
func (c *chaos) checkLists() {
	taken := 0
	for f := range newestFirst(&c.proxy.fetches) {
		if f.purpose == forPrefetch || c.now.Sub(f.started) < maxSlotTime {
			taken++
		}
		waiting := 0
		for _, r := range c.requests {
			if r.fetch == f && r != f.leader && c.answers[r] == nil {
				waiting++
			}
		}
		require.Equal(c, waiting, f.waiting.Len())
	}
	require.Equal(c, taken, c.proxy.slots.taken(c.now))
}

func TestWhateverHappensEachRequestGetsOneRightAnswerAndNothingIsLeft(t *testing.T) {
	var runs, hits, joiners int
	testenv.Property(t, func(r *rapid.T) {
		runs++
		c := &chaos{
			T: r, now: time.Unix(0, 0), hits: &hits, joiners: &joiners,
			answers: map[*Request]*Answer{}, hinted: map[*Request]bool{}, whole: map[string]bool{},
		}
		c.proxy = New(fixture.Settings(t, "proxy.MaxObjectSize=1000", "proxy.PrefetchConnections=3").Proxy, c, c.now)
		free := c.proxy.memory.free
		for range 150 {
			c.step()
		}
		for len(c.fetches) > 0 {
			c.progress(c.fetches[0], false)
		}
		for _, request := range slices.Clone(c.requests) {
			require.NotNil(r, c.answers[request], "it waits for nothing")
			c.leave(request)
		}
		c.proxy.Close(c.now)
		require.Equal(r, c.started, c.ended)
		require.Equal(r, free, c.proxy.memory.free)
		require.Empty(r, c.proxy.collapsible)
	})
	require.Greater(t, min(hits, joiners), runs*3/10, "the random runs must share responses")
}
