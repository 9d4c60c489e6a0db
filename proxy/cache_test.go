package proxy_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

func TestAMissAHitARangeAndARevalidation(t *testing.T) {
	s := newSite(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Etag", `"1"`)
		http.ServeContent(w, r, "a.txt", time.Time{}, strings.NewReader("0123456789"))
	})
	r := newRig(t, s.URL)
	for _, step := range []struct{ request, header, want string }{
		{"GET", "Range: bytes=1-2", "206 12 fwd=uri-miss"},
		{"GET", `If-None-Match: "1"`, "304  fwd=uri-miss"},
		{"GET", "X: 1", "200 0123456789 fwd=uri-miss; stored"},
		{"GET", "X: 1", "200 0123456789 hit"},
		{"HEAD", "X: 1", "200  hit"},
		{"GET", "Range: bytes=-3", "206 789 hit"},
		{"GET", `If-None-Match: "1"`, "304  hit"},
		{"GET", "Cache-Control: no-cache", "200 0123456789 fwd=request; fwd-status=304"},
		{"POST", "X: 1", "200 0123456789 fwd=method"},
		{"GET", "X: 1", "200 0123456789 fwd=uri-miss; stored"},
		{"GET", "Host: other.test", "200 0123456789 fwd=uri-miss; stored"},
	} {
		got := r.do(step.request+" /a", step.header)
		assert.Equal(t, step.want, fmt.Sprint(got.StatusCode, " ", got.body, " ", got.status()), step)
		assert.Regexp(t, `^1\.1 prefetchlab-\w+$`, got.Header.Get("Via"))
		fromStore := got.status() == "hit" || strings.Contains(got.status(), "304")
		assert.Equal(t, fromStore, got.Header.Get("Age") != "", step)
	}
	assert.Len(t, s.asked("/a"), 7)
	assert.Equal(t, http.StatusGatewayTimeout, r.do("GET /b", "Cache-Control: only-if-cached").StatusCode)
}

func TestUpstreamSeesTheRequestAsItWasSent(t *testing.T) {
	s := newSite(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		r.Header.Del("Via")
		fmt.Fprint(w, r.RequestURI, " ", r.Host, " ", r.Header, " ", string(body))
	})
	gateway, forward := newRig(t, s.URL), newRig(t, "")
	const headers = " map[X-Forwarded-For:[127.0.0.1]] "
	for _, target := range []string{
		"/", "/a?", "//a/../b/./", "/%2F%2F|x", `/"q"/é`, "/%22q%22/é", "/a;b?c;d=%&e=<>", "/x?u=http://y/",
	} {
		got := gateway.do("GET "+target, "Proxy-Authorization: x", "Connection: X-Hop", "X-Hop: 1")
		assert.Equal(t, target+" site.test"+headers, got.body)
		assert.Equal(t, target+" "+s.host()+headers, forward.do("GET "+s.URL+target).body)
		assert.Equal(t, "http://far.test"+target+" far.test"+headers, gateway.do("GET http://far.test"+target).body)
	}
	upload := gateway.send("PUT /", "Content-Length: 4")
	fmt.Fprint(upload, "data")
	assert.True(t, strings.HasSuffix(upload.reply().body, "] data"))
	assert.Contains(t, newRig(t, s.URL, "proxy.UpstreamHost=real.test").do("GET /").body, " real.test ")
}

func TestConcurrentMissesCollapse(t *testing.T) {
	for _, framing := range []string{"length", "chunks"} {
		release := make(chan struct{})
		s := newSite(t, func(w http.ResponseWriter, r *http.Request) {
			hold(r, release)
			if framing == "chunks" {
				flush(w)
			}
			fmt.Fprint(w, "shared")
		})
		r := newRig(t, s.URL)
		first := r.send("GET /a")
		r.awaitRequests(1)
		var others []*call
		for range 20 {
			others = append(others, r.send("GET /a"))
		}
		r.awaitRequests(21)
		require.NoError(t, first.Close(), "the first to ask may leave")
		close(release)
		for _, c := range others {
			assert.Equal(t, "shared", c.reply().body, framing)
		}
		assert.Len(t, s.asked("/a"), 1, framing)
	}
}

func TestCollapsingNeverSharesWhatIsPrivateOrAnotherVariant(t *testing.T) {
	headers := [][2]string{{"Cache-Control", "private"}, {"Vary", "Cookie"}, {"Cache-Control", "no-cache"}}
	for _, header := range headers {
		release := make(chan struct{})
		s := newSite(t, func(w http.ResponseWriter, r *http.Request) {
			hold(r, release)
			w.Header().Set(header[0], header[1])
			fmt.Fprint(w, r.Header.Get("Cookie"))
		})
		r := newRig(t, s.URL)
		var calls []*call
		for user := range 5 {
			calls = append(calls, r.send("GET /a", fmt.Sprint("Cookie: ", user)))
		}
		r.awaitRequests(5)
		close(release)
		for user, c := range calls {
			assert.Equal(t, fmt.Sprint(user), c.reply().body, header)
		}
	}
}

func TestConcurrentMissesCollapseByVariant(t *testing.T) {
	release := make(chan struct{})
	s := newSite(t, func(w http.ResponseWriter, r *http.Request) {
		hold(r, release)
		w.Header().Set("Vary", "Accept-Language")
		fmt.Fprint(w, r.Header.Get("Accept-Language"))
	})
	r := newRig(t, s.URL)
	var calls []*call
	for i := range 12 {
		calls = append(calls, r.send("GET /a", fmt.Sprint("Accept-Language: ", i%3)))
	}
	r.awaitRequests(12)
	close(release)
	for i, c := range calls {
		assert.Equal(t, fmt.Sprint(i%3), c.reply().body)
	}
	assert.Len(t, s.asked("/a"), 3)
}

func TestNobodyWaitsForTheEndOfAnEndlessBody(t *testing.T) {
	skipIfShort(t)
	r := newRig(t, newSite(t, func(w http.ResponseWriter, r *http.Request) {
		for ; r.Context().Err() == nil; time.Sleep(poll) {
			fmt.Fprint(w, "x")
			flush(w)
		}
	}).URL, "proxy.Timeout=1s")
	for range 2 {
		assert.Equal(t, http.StatusOK, r.send("GET /stream").headers().StatusCode)
	}
}

func TestBodiesThatSlowClientsHoldOnToAreBounded(t *testing.T) {
	skipIfShort(t)
	body := make([]byte, 15<<20)
	r := newRig(t, newSite(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", fmt.Sprint(len(body)))
		_, _ = w.Write(body)
	}).URL, "proxy.CacheSize=20MB")
	var statuses []string
	var slow []*call
	for i := range 5 {
		slow = append(slow, r.send(fmt.Sprint("GET /", i)))
		statuses = append(statuses, reply{Response: slow[i].headers()}.status())
		time.Sleep(50 * time.Millisecond)
	}
	assert.Equal(t, []string{"fwd=uri-miss; stored", "fwd=uri-miss"}, statuses[3:], "64 MiB has room for four")
	for _, c := range slow {
		_ = c.Close()
	}
	require.Eventually(t, func() bool { return r.do("GET /again").status() == "hit" }, eventually, poll)
}

func TestAResponseThatAPostOvertookIsNotStored(t *testing.T) {
	release := make(chan struct{})
	var version atomic.Int64
	s := newSite(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			version.Add(1)
			w.Header().Set("Location", "/a")
			return
		}
		seen := version.Load()
		hold(r, release)
		fmt.Fprint(w, seen)
	})
	r := newRig(t, s.URL)
	slow := r.send("GET /a")
	require.Eventually(t, func() bool { return len(s.asked("/a")) == 1 }, eventually, poll)
	r.do("POST /edit")
	close(release)
	slow.reply()
	assert.Equal(t, "1", r.do("GET /a").body)
}

func TestLargeObjectsStreamThroughAndAreNotStored(t *testing.T) {
	const half = 300_000
	for _, framing := range []string{"length", "chunks"} {
		release := make(chan struct{})
		s := newSite(t, func(w http.ResponseWriter, r *http.Request) {
			if framing == "length" {
				w.Header().Set("Content-Length", fmt.Sprint(2*half))
			}
			fmt.Fprint(w, strings.Repeat("a", half))
			flush(w)
			hold(r, release)
			fmt.Fprint(w, strings.Repeat("b", half))
		})
		r := newRig(t, s.URL, "proxy.MaxObjectSize=100kB")
		calls := []*call{r.send("GET /big"), r.send("GET /big")}
		var bodies []io.Reader
		for _, c := range calls {
			body := c.headers().Body
			_, err := io.ReadFull(body, make([]byte, half))
			require.NoError(t, err, "the first half comes before the second exists")
			bodies = append(bodies, body)
		}
		close(release)
		for _, body := range bodies {
			rest, err := io.ReadAll(body)
			require.NoError(t, err)
			assert.Equal(t, strings.Repeat("b", half), string(rest))
		}
		assert.Len(t, r.do("GET /big").body, 2*half)
		assert.Len(t, s.asked("/big"), 3, framing)
	}
}

func TestAClientThatReadsNothingHoldsUpNoOtherAndFillsNoMemory(t *testing.T) {
	skipIfShort(t)
	var sent atomic.Int64
	s := newSite(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/kept" {
			w.Header().Set("Content-Length", "12000000")
			_, _ = w.Write(make([]byte, 12_000_000))
			return
		}
		w.Header().Set("Cache-Control", "no-store")
		for piece := make([]byte, 1<<20); sent.Add(1) < 200; {
			if _, err := w.Write(piece); err != nil {
				return
			}
		}
	})
	r := newRig(t, s.URL)
	endless := r.send("GET /endless")
	endless.headers()
	r.send("GET /kept").headers()
	assert.Len(t, r.do("GET /kept").body, 12_000_000)
	assert.Len(t, s.asked("/kept"), 1)
	assert.Less(t, sent.Load(), int64(100), "megabytes, which the sockets' buffers hold")
}

func TestStaleResponses(t *testing.T) {
	var broken atomic.Bool
	s := newSite(t, func(w http.ResponseWriter, r *http.Request) {
		if broken.Load() {
			panic(http.ErrAbortHandler)
		}
		w.Header().Set("Cache-Control", "max-age=10, "+r.URL.Path[1:])
		w.Header().Set("Age", "20")
		fmt.Fprint(w, "old")
	})
	r := newRig(t, s.URL)
	const meanwhile = "/stale-while-revalidate=600"
	for _, path := range []string{"/public", "/must-revalidate", meanwhile} {
		r.do("GET " + path)
	}
	assert.Equal(t, "hit", r.do("GET "+meanwhile).status())
	require.Eventually(t, func() bool { return len(s.asked(meanwhile)) == 2 }, eventually, poll)

	broken.Store(true)
	got := r.do("GET /public")
	assert.Equal(t, "old fwd=stale; detail=upstream-failed", got.body+" "+got.status())
	assert.Equal(t, http.StatusBadGateway, r.do("GET /must-revalidate").StatusCode)
}

func TestTheAccessLogReadsAsATraceOfUsersRequests(t *testing.T) {
	r := newRig(t, newSite(t, echoPath).URL)
	r.do("GET /a.html?q=1", "X-Forwarded-For: 192.0.2.1")
	r.do("GET /a.html?q=1", "X-Forwarded-For: two words")
	r.do("GET /guess", "Sec-Purpose: prefetch")
	r.do("POST /form")
	r.do("CONNECT site.test:25")
	want := []string{"/a.html?q=1:cache_hit", "/a.html?q=1:fetched", "/form:fetched"}
	assert.Equal(t, want, r.events(runlog.TypeUser))

	const line = `(?m)^\d{10}\.\d{3} +\d+ two%20words TCP_MEM_HIT/200 \d+ ` +
		`GET http://site.test/a.html\?q=1 - HIER_NONE/- text/plain$`
	assert.Regexp(t, line, r.accessLog.String())
	read, err := trace.Read(t.Context(), trace.Files(testenv.File(t, r.accessLog.String())), conf.Default().Trace)
	require.NoError(t, err)
	assert.Equal(t, []int{2, 2}, []int{read.Requests.Len(), read.Clients})
	assert.Equal(t, map[trace.Reason]int{trace.Method: 2}, read.Skipped)
}
