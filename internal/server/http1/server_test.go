package http1

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/internal/base/clock"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

// script is what a handler does.
type script struct {
	Method        string
	Header        http.Header
	Hints, Aborts bool
	Status        int
	// Writes are lengths, with -1 for a flush.
	Writes []int
}

func anyScript(t *rapid.T) script {
	s := script{
		Method: rapid.SampledFrom([]string{"GET", "GET", "HEAD"}).Draw(t, "method"),
		Header: http.Header{},
		Hints:  rapid.Bool().Draw(t, "hints"),
		Status: rapid.SampledFrom([]int{0, 200, 204, 304, 404, 599}).Draw(t, "status"),
		Aborts: rapid.IntRange(0, 5).Draw(t, "aborts") == 5,
		Writes: rapid.SliceOfN(rapid.SampledFrom([]int{-1, 0, 10, 600, 3000, 40_000}), 0, 4).Draw(t, "writes"),
	}
	total := 0
	for _, n := range s.Writes {
		total += max(n, 0)
	}
	for _, choices := range [][]http.Header{
		{
			{"Content-Length": {fmt.Sprint(total)}}, {"Content-Length": {fmt.Sprint(total + 1)}},
			{"Content-Length": {"5"}}, {"Transfer-Encoding": {"identity"}},
		},
		{{"Content-Type": nil}, {"Content-Type": {"a/b"}}, {"Content-Encoding": {"br"}}},
		{
			{"Date": nil}, {"Connection": {"close"}}, {"Trailer": {"Sum"}},
			{"X": {"a\r\nInjected: b", " c "}, "Bad Name": {"d"}},
		},
	} {
		maps.Copy(s.Header, rapid.SampledFrom(append(choices, nil)).Draw(t, "header"))
	}
	return s
}

func (s *script) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/next" {
		return
	}
	if s.Hints {
		w.Header().Set("Link", "</a>; rel=preload")
		w.WriteHeader(http.StatusEarlyHints)
	}
	maps.Copy(w.Header(), s.Header.Clone())
	if s.Status != 0 {
		w.WriteHeader(s.Status)
	}
	for _, n := range s.Writes {
		if n < 0 {
			w.(http.Flusher).Flush()
		} else {
			_, _ = w.Write(bytes.Repeat([]byte("x"), n))
		}
	}
	w.Header().Set("Sum", "1")
	if s.Aborts {
		w.(http.Flusher).Flush()
		panic(http.ErrAbortHandler)
	}
}

// outcome is all that a client can tell.
type outcome struct {
	Statuses        []string
	Header, Trailer http.Header
	Coding          []string
	Body            int
	Cut, GoesOn     bool
}

func outcomeAt(t *testing.T, address, method string) (o outcome) {
	p := dial(t, address, method+strings.TrimPrefix(get("/"), "GET"))
	defer p.Close()
	for {
		response, err := http.ReadResponse(p.Reader, &http.Request{Method: method})
		require.NoError(t, err)
		o.Statuses = append(o.Statuses, response.Status)
		if response.StatusCode < http.StatusOK {
			continue
		}
		body, err := io.ReadAll(response.Body)
		if response.Header["Date"] != nil {
			response.Header.Set("Date", "some")
		}
		o.Header, o.Trailer, o.Coding = response.Header, response.Trailer, response.TransferEncoding
		o.Body, o.Cut = len(body), err != nil
		_, _ = io.WriteString(p, get("/next"))
		_, err = http.ReadResponse(p.Reader, nil)
		o.GoesOn = err == nil
		return o
	}
}

func TestAnyHandlerIsServedAsNetHTTPServesIt(t *testing.T) {
	var current atomic.Pointer[script]
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { current.Load().ServeHTTP(w, r) })
	_, ours := serve(t, &http.Server{Handler: handler}, true)
	_, theirs := serve(t, &http.Server{Handler: handler}, false)
	random := rapid.Custom(anyScript)
	for seed := range 600 {
		s := random.Example(seed)
		current.Store(&s)
		require.Equal(t, outcomeAt(t, theirs, s.Method), outcomeAt(t, ours, s.Method), "%+v", s)
	}
}

func whoServes(w http.ResponseWriter, r *http.Request) {
	_, fast := w.(*response)
	body, _ := io.ReadAll(r.Body)
	fmt.Fprint(w, r.URL.Path, " ", fast, string(body))
}

const chunkedPost = "POST /c HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nup\r\n0\r\n\r\n"

func TestTheFastPathTakesAConnectionBack(t *testing.T) {
	certified := httptest.NewTLSServer(nil)
	certified.Close()
	for _, secure := range []bool{false, true} {
		idle, listener := make(chan bool, 1), listen(t)
		std := &http.Server{
			Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				assert.Equal(t, secure, r.TLS != nil)
				whoServes(w, r)
			}),
			ConnState: func(_ net.Conn, state http.ConnState) {
				if state == http.StateIdle {
					idle <- true
				}
			},
		}
		server, p := NewServer(std), dial(t, listener.Addr().String(), "")
		if secure {
			listener = server.InterceptTLS(listener, certified.TLS)
			client := tls.Client(p.Conn, &tls.Config{InsecureSkipVerify: true})
			p = peer{client, bufio.NewReader(client)}
		} else {
			listener = server.Intercept(listener)
		}
		go std.Serve(listener) //nolint:errcheck // it ends with Shutdown
		for _, c := range [][2]string{
			{get("/a"), "/a true"}, {chunkedPost, "/c falseup"}, {chunkedPost, "/c falseup"},
			{"POST /b HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\nup", "/b trueup"},
			{crlf + get("/d"), "/d false"}, {get("/e"), "/e true"},
		} {
			_, _ = io.WriteString(p, c[0])
			require.Equal(t, c[1], p.body(t))
			if strings.Contains(c[1], "false") {
				<-idle
			}
		}
		require.NoError(t, server.Shutdown(t.Context()))
		_, err := p.ReadByte()
		assert.ErrorIs(t, err, io.EOF)
		_ = p.Close()
	}
}

func TestAConnectionIsHandedOverWithAllThatItHasSent(t *testing.T) {
	_, address := serve(t, &http.Server{Handler: http.HandlerFunc(whoServes)}, true)
	p := dial(t, address, get("/a")+get("/b")+chunkedPost+get("/d"))
	defer p.Close()
	got := []string{p.body(t), p.body(t), p.body(t), p.body(t)}
	assert.Equal(t, []string{"/a true", "/b true", "/c falseup", "/d false"}, got)

	cookie := strings.Repeat("x", 2*readBufferSize)
	long := dial(t, address, "GET /long HTTP/1.1\r\nHost: a\r\nCookie: "+cookie+"\r\n\r\n")
	defer long.Close()
	assert.Equal(t, "/long false", long.body(t))
}

func TestARequestEndsWhenItsClientLeavesAndNotWhenItSendsTheNext(t *testing.T) {
	entered, left := make(chan bool), make(chan bool, 2)
	handler := func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/wait":
			entered <- true
			left <- clock.Sleep(r.Context(), eventually) != nil
		case "/slow":
			entered <- true
			left <- clock.Sleep(r.Context(), 10*watchDelay) != nil
		}
		whoServes(w, r)
	}
	_, address := serve(t, &http.Server{IdleTimeout: time.Minute, Handler: http.HandlerFunc(handler)}, true)
	p := dial(t, address, get("/slow"))
	<-entered
	_, _ = io.WriteString(p, get("/wait"))
	assert.Equal(t, "/slow true", p.body(t))
	assert.False(t, <-left)
	<-entered
	require.NoError(t, p.Close())
	assert.True(t, <-left)
}

func TestSilentAndSlowClientsAreCutOff(t *testing.T) {
	testenv.Long(t, "waits out timeouts on real sockets")
	std := &http.Server{ReadHeaderTimeout: 200 * time.Millisecond, IdleTimeout: 50 * time.Millisecond}
	std.Handler = http.HandlerFunc(whoServes)
	_, address := serve(t, std, true)
	for _, text := range []string{"", "GET / HT", get("/")} {
		p := dial(t, address, text)
		_, err := io.ReadAll(p)
		assert.NoError(t, err, "%q", text)
		_ = p.Close()
	}
}

func TestShutdownEndsIdleConnectionsAndWaitsForTheRest(t *testing.T) {
	entered, release := make(chan bool), make(chan bool)
	server, address := serve(t, &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/busy" {
			entered <- true
			<-release
		}
		whoServes(w, r)
	})}, true)
	idle, busy := dial(t, address, get("/")), dial(t, address, get("/busy"))
	defer idle.Close()
	defer busy.Close()
	idle.body(t)
	<-entered

	short, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	require.ErrorIs(t, server.Shutdown(short), context.DeadlineExceeded)
	_, err := idle.ReadByte()
	assert.ErrorIs(t, err, io.EOF)
	close(release)
	require.NoError(t, server.Shutdown(t.Context()))
	rest, _ := io.ReadAll(busy)
	assert.Regexp(t, `(?s)Connection: close.*/busy true$`, string(rest))
}

func TestAPanicCostsOneConnectionAndIsLogged(t *testing.T) {
	logged, toLog := io.Pipe()
	defer logged.Close()
	handler := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic("oops") })
	_, address := serve(t, &http.Server{ErrorLog: log.New(toLog, "", 0), Handler: handler}, true)
	p := dial(t, address, get("/"))
	defer p.Close()
	text := make([]byte, 1<<16)
	n, _ := logged.Read(text)
	assert.Regexp(t, "panic serving .*: oops", string(text[:n]))
	rest, _ := io.ReadAll(p)
	assert.Empty(t, rest)
}

// shortListener has no descriptor for its first connection.
type shortListener struct {
	net.Listener
	tried atomic.Bool
}

func (l *shortListener) Accept() (net.Conn, error) {
	if !l.tried.Swap(true) {
		return nil, &net.OpError{Op: "accept", Err: syscall.EMFILE}
	}
	return l.Listener.Accept()
}

func TestAShortageOfDescriptorsIsLoggedAndWaitedOut(t *testing.T) {
	var said strings.Builder
	std, listener := &http.Server{Handler: http.HandlerFunc(whoServes), ErrorLog: log.New(&said, "", 0)}, listen(t)
	server := NewServer(std)
	go std.Serve(server.Intercept(&shortListener{Listener: listener})) //nolint:errcheck // it ends with Close
	p := dial(t, listener.Addr().String(), get("/"))
	defer p.Close()
	assert.Equal(t, "/ true", p.body(t))
	require.NoError(t, server.Close())
	assert.Contains(t, said.String(), "ulimit -Hn")
}
