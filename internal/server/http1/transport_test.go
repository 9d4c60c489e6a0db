//go:build unix

package http1

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

// origin leaves each of its connections to the test.
type origin struct {
	*Transport
	t        *testing.T
	url      *url.URL
	listener net.Listener
	// short fails the next dial.
	short atomic.Bool
}

func newOrigin(t *testing.T, std *http.Transport) *origin {
	o := &origin{t: t, listener: listen(t)}
	std.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		if o.short.Swap(false) {
			return nil, syscall.EMFILE
		}
		return new(net.Dialer).DialContext(ctx, network, address)
	}
	o.url = &url.URL{Scheme: "http", Host: o.listener.Addr().String()}
	o.Transport = NewTransport(std, o.url)
	t.Cleanup(o.CloseIdleConnections)
	return o
}

// ask gives the body that comes back, or the error.
func (o *origin) ask(ctx context.Context) <-chan string {
	answer := make(chan string, 1)
	go func() {
		response, err := o.RoundTrip((&http.Request{Method: http.MethodGet, URL: o.url}).WithContext(ctx))
		var body []byte
		if err == nil {
			body, err = io.ReadAll(response.Body)
		}
		if err != nil {
			body = []byte(err.Error())
		}
		answer <- string(body)
	}()
	return answer
}

func (o *origin) accept() peer {
	conn, err := o.listener.Accept()
	require.NoError(o.t, err)
	require.NoError(o.t, conn.SetDeadline(time.Now().Add(eventually)))
	o.t.Cleanup(func() { _ = conn.Close() })
	return peer{conn, bufio.NewReader(conn)}
}

func (p peer) reply(t *testing.T, text string) peer {
	_, err := http.ReadRequest(p.Reader)
	require.NoError(t, err)
	_, _ = io.WriteString(p, text)
	return p
}

func ok(body string) string {
	return fmt.Sprintf("HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s", len(body), body)
}

// warm returns the origin's end of a connection that is in the idle pool.
func (o *origin) warm() peer {
	answer := o.ask(o.t.Context())
	p := o.accept().reply(o.t, ok("first"))
	require.Equal(o.t, "first", <-answer)
	return p
}

func TestOneConnectionServesEveryFraming(t *testing.T) {
	o := newOrigin(t, &http.Transport{})
	p, long := o.warm(), strings.Repeat("x", 10*bufferSize)
	for _, c := range [][2]string{
		{ok(long), long}, {ok(""), ""}, {"HTTP/1.1 304 Not Modified\r\nContent-Length: 9\r\n\r\n", ""},
		{"HTTP/1.1 103 Early Hints\r\n\r\n" + ok("after"), "after"},
		{"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n1\r\nb\r\n0\r\nSum: 1\r\n\r\n", "ab"},
		{ok("last"), "last"},
	} {
		answer := o.ask(t.Context())
		p.reply(t, c[0])
		assert.Equal(t, c[1], <-answer)
	}
}

func TestAConnectionThatClosedOrSentStrayBytesIsNotReused(t *testing.T) {
	for name, spoil := range map[string]func(*origin, peer){
		"bytes while idle": func(_ *origin, p peer) { _, _ = io.WriteString(p, ok("forged")) },
		"closed":           func(_ *origin, p peer) { _ = p.Close() },
		"bytes after a body": func(o *origin, p peer) {
			answer := o.ask(t.Context())
			p.reply(t, ok("a")+ok("forged"))
			<-answer
		},
		"said that it would close": func(o *origin, p peer) {
			answer := o.ask(t.Context())
			p.reply(t, "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 1\r\n\r\na")
			<-answer
		},
	} {
		o := newOrigin(t, &http.Transport{})
		spoil(o, o.warm())
		o.awaitSpoilt()
		answer := o.ask(t.Context())
		o.accept().reply(t, ok("true"))
		assert.Equal(t, "true", <-answer, name)
	}
}

// awaitSpoilt waits until what the origin did has reached the pooled connection, and leaves it unread.
func (o *origin) awaitSpoilt() {
	if c := o.pool.get(); c != nil {
		_ = c.socket.SetReadDeadline(deadlineAfter(eventually))
		require.NoError(o.t, c.raw.Read(func(socket uintptr) bool {
			_, _, err := syscall.Recvfrom(int(socket), make([]byte, 1), syscall.MSG_PEEK)
			return !errors.Is(err, syscall.EAGAIN)
		}))
		o.pool.put(c)
	}
}

func TestARequestIsRetriedOnlyIfAReusedConnectionEndsUnanswered(t *testing.T) {
	o := newOrigin(t, &http.Transport{})
	p, answer := o.warm(), o.ask(t.Context())
	require.NoError(t, p.reply(t, "").Close())
	require.NoError(t, o.accept().reply(t, "").Close())
	assert.Equal(t, "EOF", <-answer)

	p, answer = o.warm(), o.ask(t.Context())
	require.NoError(t, p.reply(t, strings.TrimSuffix(ok("whole"), "le")).Close())
	assert.Equal(t, "unexpected EOF", <-answer)
}

func TestTheEndOfAContextInterruptsHeadersOrABody(t *testing.T) {
	for _, sent := range []string{"", strings.TrimSuffix(ok("whole"), "le")} {
		o := newOrigin(t, &http.Transport{})
		ctx, cancel := context.WithCancel(t.Context())
		answer := o.ask(ctx)
		p := o.accept().reply(t, sent)
		cancel()
		assert.Equal(t, "context canceled", <-answer)
		_, err := p.ReadByte()
		assert.NotErrorIs(t, cmp.Or(err, os.ErrDeadlineExceeded), os.ErrDeadlineExceeded, "the origin is told")
	}
}

func TestHeadersHaveLimitsAndABodyHasNone(t *testing.T) {
	testenv.Long(t, "waits out timeouts on real sockets")
	const timeout = 300 * time.Millisecond
	o := newOrigin(t, &http.Transport{ResponseHeaderTimeout: timeout})
	answer := o.ask(t.Context())
	o.accept().reply(t, "HTTP/1.1 200 OK\r\nContent-Le")
	assert.Equal(t, errHeaderTimeout.Error(), <-answer)

	answer = o.ask(t.Context())
	p := o.accept().reply(t, strings.TrimSuffix(ok("whole"), "le"))
	time.Sleep(2 * timeout)
	_, _ = io.WriteString(p, "le")
	assert.Equal(t, "whole", <-answer)

	o = newOrigin(t, &http.Transport{MaxResponseHeaderBytes: 1000})
	answer = o.ask(t.Context())
	o.accept().reply(t, strings.Repeat("HTTP/1.1 103 Early Hints\r\n\r\n", 100))
	assert.Equal(t, errHeadersTooLong.Error(), <-answer)
}

func TestIdleConnectionsAreClosedInTheEnd(t *testing.T) {
	testenv.Long(t, "waits a second for a sweep")
	o := newOrigin(t, &http.Transport{IdleConnTimeout: sweepInterval})
	_, err := o.warm().ReadByte()
	assert.ErrorIs(t, err, io.EOF)
}

func TestARequestIsSpeltAsNetHTTPSpellsIt(t *testing.T) {
	target := &url.URL{Scheme: "http", Host: "a:1", Opaque: "/a%2F|?b"}
	r := &http.Request{Method: http.MethodHead, URL: target, Host: "site.test", Header: http.Header{
		"User-Agent": {"one", "two"}, "B": {" 1", "2"}, "A": {""}, "Content-Length": {"0"}, "Host": {"no"},
	}}
	for _, r.Method = range simpleMethods {
		for _, body := range []string{"", "body"} {
			r.Body, r.ContentLength = nil, int64(len(body))
			if body != "" {
				r.Body = NewMemoryBody([]byte(body))
			}
			got, simple := appendRequest(nil, r)
			require.Equal(t, body == "" || !isSafe(r.Method), simple)
			var want bytes.Buffer
			require.NoError(t, r.Write(&want))
			if simple {
				assert.Equal(t, want.String(), string(got))
			}
		}
	}
	r.Header.Set("A", "b\r\nC: d")
	_, simple := appendRequest(nil, r)
	assert.False(t, simple)
}

func TestAPostIsNeverSentTwice(t *testing.T) {
	o := newOrigin(t, &http.Transport{})
	p := o.warm()
	o.short.Store(true) // which shows whether it dials
	failed := make(chan error)
	go func() {
		_, err := o.RoundTrip(&http.Request{Method: http.MethodPost, URL: o.url})
		failed <- err
	}()
	require.NoError(t, o.listener.Close())
	require.NoError(t, p.reply(t, "").Close())
	assert.ErrorIs(t, <-failed, io.EOF)
	assert.True(t, o.short.Load())
}

func TestIdleConnectionsMakeRoomWhenDescriptorsRunOut(t *testing.T) {
	o := newOrigin(t, &http.Transport{})
	reused := o.warm()
	o.short.Store(true)
	conn, err := o.std.DialContext(t.Context(), "tcp", o.url.Host)
	require.NoError(t, err)
	defer conn.Close()
	_, err = reused.ReadByte()
	assert.ErrorIs(t, err, io.EOF)
}

func TestAServerMayAnswerANewConnectionUnasked(t *testing.T) {
	o := newOrigin(t, &http.Transport{})
	dial, answered := o.std.DialContext, make(chan bool)
	o.std.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		defer func() { <-answered }()
		return dial(ctx, network, address)
	}
	answer := o.ask(t.Context())
	_, _ = io.WriteString(o.accept(), ok("early"))
	close(answered)
	assert.Equal(t, "early", <-answer)
}

// received is all that the caller of a transport can tell of a response.
func received(transport http.RoundTripper, r *http.Request) string {
	var interim []string
	trace := &httptrace.ClientTrace{Got1xxResponse: func(status int, header textproto.MIMEHeader) error {
		interim = append(interim, fmt.Sprint(status, header))
		return nil
	}}
	got, err := transport.RoundTrip(r.WithContext(httptrace.WithClientTrace(r.Context(), trace)))
	if err != nil {
		return "no response"
	}
	defer got.Body.Close()
	body, err := io.ReadAll(got.Body)
	return fmt.Sprintf("%q %q %q %q close=%t length=%d %q %q broken=%t %q", interim, got.Proto, got.Status,
		got.Header, got.Close, got.ContentLength, got.TransferEncoding, body, err != nil, got.Trailer)
}

func anyResponse(t *rapid.T) string {
	const chunks = "Transfer-Encoding: chunked\r\n\r\n4\r\nbody\r\n"
	return strings.Join([]string{
		mostly(t, "", "HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n", "HTTP/1.1 100 Continue\r\n\r\n"),
		mostly(t, "HTTP/1.1 200 OK", "HTTP/1.0 200 OK", "HTTP/1.1 200", "HTTP/1.1 204 No", "HTTP/1.1 304 Same", "SSH"),
		crlf, mostly(t, "A: b", append(oddLines, "Connection: close, a", "Set-Cookie: a\r\nset-cookie: b")...), crlf,
		mostly(t, "Content-Length: 4\r\n\r\nbody", "Content-Length: 9\r\n\r\ncut", "Content-Length: 1\r\n\r\nlong",
			"\r\nto the end", chunks, chunks+"zz\r\n", chunks+"0\r\n\r\n", chunks+"0\r\nA: 1\r\n\r\n", "Cut: "),
	}, "")
}

func TestAnyResponseIsReceivedAsNetHTTPReceivesIt(t *testing.T) {
	var next atomic.Pointer[string]
	_, address := serve(t, &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		conn, _, _ := http.NewResponseController(w).Hijack()
		defer conn.Close()
		_, _ = io.WriteString(conn, *next.Load())
	})}, false)
	server, random := &url.URL{Scheme: "http", Host: address}, rapid.Custom(anyResponse)
	std := func() *http.Transport {
		return &http.Transport{DialContext: new(net.Dialer).DialContext, DisableCompression: true}
	}
	for seed := range 200 {
		next.Store(new(random.Example(seed)))
		r := &http.Request{Method: []string{"GET", "POST", "HEAD"}[seed%3], URL: server, Header: http.Header{}}
		ours, theirs := NewTransport(std(), server), NewStdTransport(std())
		theirs.DisableKeepAlives = true // or it would log the bytes that follow a response
		require.Equal(t, received(theirs, r), received(ours, r), "%s: %q", r.Method, *next.Load())
		ours.CloseIdleConnections()
	}
}
