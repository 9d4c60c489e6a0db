package http1

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/textproto"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// scriptedConn is a client that sends its bytes in packets of one size, and then half-closes.
type scriptedConn struct {
	net.Conn
	unsent   []byte
	packet   int
	received bytes.Buffer
	hangUp   context.CancelFunc
}

func (c *scriptedConn) Read(p []byte) (int, error) {
	if len(c.unsent) == 0 {
		return 0, io.EOF
	}
	n := copy(p, c.unsent[:min(c.packet, len(c.unsent))])
	c.unsent = c.unsent[n:]
	return n, nil
}

func (c *scriptedConn) Write(p []byte) (int, error) { return c.received.Write(p) }

func (c *scriptedConn) Close() error {
	c.hangUp()
	return nil
}

func (*scriptedConn) LocalAddr() net.Addr              { return new(net.TCPAddr) }
func (*scriptedConn) RemoteAddr() net.Addr             { return new(net.TCPAddr) }
func (*scriptedConn) SetDeadline(time.Time) error      { return nil }
func (*scriptedConn) SetReadDeadline(time.Time) error  { return nil }
func (*scriptedConn) SetWriteDeadline(time.Time) error { return nil }

// oneConnListener accepts one connection.
type oneConnListener struct {
	conns chan net.Conn
	once  sync.Once
}

func (l *oneConnListener) Accept() (net.Conn, error) {
	if conn, open := <-l.conns; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (l *oneConnListener) Close() error {
	l.once.Do(func() { close(l.conns) })
	return nil
}

func (*oneConnListener) Addr() net.Addr { return new(net.TCPAddr) }

// conversation is all that a handler and a client can tell of one connection.
type conversation struct {
	requests []string
	// responses has the lines of each block of headers in sorted order.
	responses []string
	// fast counts the requests that the fast path served.
	fast int
}

func (c *conversation) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if _, fast := w.(*response); fast {
		c.fast++
	}
	if strings.Contains(r.RequestURI, "slow") { // so that the connection is read meanwhile
		time.Sleep(2 * watchDelay)
	}
	body, err := io.ReadAll(r.Body)
	c.requests = append(c.requests, fmt.Sprintf("%q %q %#v %q %q %q close=%t length=%d %q %q broken=%t %q",
		r.Method, r.RequestURI, r.URL.String(), r.Proto, r.Host, r.Header, r.Close, r.ContentLength,
		r.TransferEncoding, body, err != nil, r.Trailer))
	w.Header()["Date"] = nil
	fmt.Fprint(w, len(c.requests), crlf+crlf)
}

// converse sends data to an http.Server, which is behind a Server unless front is nil.
func converse(t *testing.T, front func(*Server, net.Listener) net.Listener, data []byte, packet int) (c conversation) {
	// On a virtual clock, the pauses of net/http before it closes a connection take no time.
	synctest.Test(t, func(t *testing.T) {
		closed, hangUp := context.WithCancel(t.Context())
		client := &scriptedConn{unsent: data, packet: packet, hangUp: hangUp}
		one := &oneConnListener{conns: make(chan net.Conn, 1)}
		one.conns <- client
		var messages strings.Builder
		std := &http.Server{Handler: &c, ErrorLog: log.New(&messages, "", 0), DisableGeneralOptionsHandler: true}
		var listener net.Listener = one
		if front != nil {
			listener = front(NewServer(std), one)
		}
		go std.Serve(listener) //nolint:errcheck // it ends with Close
		<-closed.Done()
		synctest.Wait()
		require.NoError(t, std.Close())
		require.Empty(t, messages.String())
		for block := range strings.SplitSeq(client.received.String(), crlf+crlf) {
			lines := strings.Split(block, crlf)
			slices.Sort(lines[1:])
			c.responses = append(c.responses, strings.Join(lines, "|"))
		}
	})
	return c
}

// corrected returns what net/http must be sent to treat data as RFC 9112 says. Unlike requestFilter,
// it leaves to net/http where each request ends.
//
// stray counts the last bytes if they are too few for a request. net/http answers them with 400 on a new
// connection, as after a handoff, and with silence on a used one.
func corrected(data []byte) (out []byte, stray int) {
	for {
		data = bytes.TrimLeft(data, crlf)
		if len(data) < len("GET ") {
			return out, len(data)
		}
		source := bytes.NewReader(data)
		reader := bufio.NewReader(source)
		taken := func() int { return len(data) - source.Len() - reader.Buffered() }
		r, err := http.ReadRequest(reader)
		if err != nil || r.Method == "PRI" && r.ProtoMajor == 2 {
			return append(out, data...), 0
		}
		lines := textproto.NewReader(bufio.NewReader(bytes.NewReader(data)))
		_, _ = lines.ReadLine()
		header, _ := lines.ReadMIMEHeader()
		if header["Transfer-Encoding"] != nil && r.Proto == "HTTP/1.0" {
			return append(out, "malformed"+crlf+crlf...), 0
		}
		if header["Transfer-Encoding"] != nil && header["Content-Length"] != nil {
			end := bytes.LastIndexByte(data[:taken()-1], '\n') + 1
			return slices.Concat(out, data[:end], []byte("Connection: close"+crlf), data[end:]), 0
		}
		if _, err := io.Copy(io.Discard, r.Body); err != nil {
			return append(out, data...), 0
		}
		out, data = append(out, data[:taken()]...), data[taken():]
	}
}

// requireServedAsByNetHTTP returns what net/http made of data, and how many requests the fast path took.
func requireServedAsByNetHTTP(t *testing.T, data []byte, packet int) (want conversation, fast int) {
	reference, stray := corrected(data)
	data = data[:len(data)-stray]
	want = converse(t, nil, reference, packet)
	for _, front := range []func(*Server, net.Listener) net.Listener{(*Server).Filter, (*Server).Intercept} {
		got := converse(t, front, data, packet)
		require.Equal(t, want.requests, got.requests, "%q in packets of %d", data, packet)
		require.Equal(t, want.responses, got.responses, "%q in packets of %d", data, packet)
		fast = got.fast
	}
	return want, fast
}

// mostly draws the usual value, or one time in five an odd one.
func mostly(t *rapid.T, usual string, odd ...string) string {
	return rapid.SampledFrom(append(slices.Repeat([]string{usual}, 4*len(odd)), odd...)).Draw(t, usual)
}

func anyRequest(t *rapid.T) string {
	const inner = crlf + "GET /inner HTTP/1.1\r\nHost: a\r\n\r\n"
	chunks := fmt.Sprintf("%x;a=b\r\n%s\r\n0\r\n", len(inner), inner)
	framing, body, _ := strings.Cut(mostly(t, "|",
		fmt.Sprintf("Content-Length: %d\r\n|%s", len(inner), inner),
		"Transfer-Encoding: chunked\r\n|"+chunks+crlf,
		"Transfer-Encoding:\r\n chunked\r\nTrailer: Sum\r\n|"+chunks+"Sum: 1\r\n\r\n",
		"Transfer-Encoding: chunked\r\nContent-Length: 2\r\n|"+chunks+crlf,
		"Transfer-Encoding: chunked\r\n|zz\r\n",
	), "|")
	lineEnd := mostly(t, crlf, crlf, crlf, "\n")
	return strings.Join([]string{
		mostly(t, "", crlf, "\n", crlf+crlf),
		mostly(t, "GET", "HEAD", "HEAD", "POST", "POST", "DELETE", "OPTIONS", "get"), " ",
		mostly(t, "/a?b", "/slow", "/slow", "//a/%2F", "http://b/", "*", "/100%", "/é"), " ",
		mostly(t, "HTTP/1.1", "HTTP/1.1", "HTTP/1.0", "HTTP/1.2"), lineEnd,
		mostly(t, "Host: a", "host:A:1", "Host:", "A: hostless"), crlf,
		mostly(t, "A: b", append(oddLines, "a:  c \t", "Cookie: "+strings.Repeat("x", readBufferSize))...), crlf,
		framing, lineEnd, body,
	}, "")
}

var anyConnection = rapid.Custom(func(t *rapid.T) []byte {
	return []byte(strings.Join(rapid.SliceOfN(rapid.Custom(anyRequest), 1, 5).Draw(t, "requests"), ""))
})

func TestAnyConnectionIsServedAsNetHTTPServesIt(t *testing.T) {
	const connections = 400
	served, fast, refused := 0, 0, 0
	for seed := range connections {
		packet := []int{1 << 20, 1 << 20, 61, 7}[seed%4]
		want, tookFastPath := requireServedAsByNetHTTP(t, anyConnection.Example(seed), packet)
		served, fast = served+len(want.requests), fast+tookFastPath
		refused += strings.Count(strings.Join(want.responses, ""), "HTTP/1.1 400")
	}
	t.Logf("%d requests were served, %d by the fast path, and %d refused", served, fast, refused)
	require.Greater(t, min(fast, served-fast, refused), connections/20, "each path is tried")
}

func FuzzAConnectionIsServedAsNetHTTPServesIt(f *testing.F) {
	for seed := range 30 {
		f.Add(anyConnection.Example(seed), uint16(1<<(seed%16)))
	}
	f.Fuzz(func(t *testing.T, data []byte, packet uint16) { requireServedAsByNetHTTP(t, data, int(packet)+1) })
}
