package proxy_test

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

// rawServer has answer write each response, byte for byte, and then hangs up.
func rawServer(t *testing.T, answer func(conn net.Conn, r *http.Request)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	var running sync.WaitGroup
	running.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			running.Go(func() {
				defer conn.Close()
				// A connection that was dialled for a cancelled request would sit in the proxy's pool.
				_ = conn.SetReadDeadline(time.Now().Add(5 * time.Second))
				if r, err := http.ReadRequest(bufio.NewReader(conn)); err == nil {
					_ = conn.SetReadDeadline(time.Time{})
					answer(conn, r)
				}
			})
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		running.Wait()
	})
	return "http://" + listener.Addr().String()
}

const (
	cacheable = "HTTP/1.1 200 OK\r\nCache-Control: max-age=600\r\nConnection: close\r\n"
	good      = cacheable + "Content-Length: 5\r\n\r\nwhole"
	// stall, at the end of a response, makes the server fall silent there.
	stall = "<stall>"
)

var endlessHeaders = strings.Repeat("X: "+strings.Repeat("x", 1000)+"\r\n", 300)

var faults = map[string]string{
	"dies at once":            "",
	"dies in the headers":     cacheable + "Content-Le",
	"dies mid-body":           cacheable + "Content-Length: 10\r\n\r\nhalf",
	"dies mid-chunk":          cacheable + "Transfer-Encoding: chunked\r\n\r\na\r\nhalf",
	"dies between chunks":     cacheable + "Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n",
	"stalls at once":          stall,
	"stalls mid-body":         cacheable + "Content-Length: 10\r\n\r\nhalf" + stall,
	"stalls between chunks":   cacheable + "Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n" + stall,
	"stalls with no framing":  cacheable + "\r\nhalf" + stall,
	"speaks no HTTP":          "\x00\xff garbage\r\n\r\n",
	"garbles a chunk":         cacheable + "Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\nzz\r\n0\r\n\r\n",
	"gives two lengths":       cacheable + "Content-Length: 4\r\nContent-Length: 8\r\n\r\nhalfhalf",
	"gives a negative length": cacheable + "Content-Length: -4\r\n\r\nhalf",
	"uses an unknown coding":  cacheable + "Transfer-Encoding: mystery\r\n\r\nhalf",
	"sends a status of 42":    "HTTP/1.1 042 Odd\r\nContent-Length: 4\r\n\r\nhalf",
	"switches unasked":        "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: x\r\n\r\nhalf",
	"sends endless headers":   cacheable + endlessHeaders + "Content-Length: 4\r\n\r\nhalf",
}

func misbehave(conn net.Conn, fault string) {
	text, stalls := strings.CutSuffix(fault, stall)
	fmt.Fprint(conn, text)
	if stalls {
		_, _ = io.Copy(io.Discard, conn)
	}
}

func TestNoFaultyBodyIsStoredOrServedAsWhole(t *testing.T) {
	for name, fault := range faults {
		t.Run(name, func(t *testing.T) {
			if strings.HasSuffix(fault, stall) {
				skipIfShort(t)
			}
			t.Parallel()
			var recovered atomic.Bool
			release := make(chan struct{})
			upstream := rawServer(t, func(conn net.Conn, _ *http.Request) {
				<-release
				if recovered.Load() {
					fmt.Fprint(conn, good)
				} else {
					misbehave(conn, fault)
				}
			})
			r := newRig(t, upstream, "proxy.Timeout=1s", "proxy.UpstreamBandwidth="+fmt.Sprint(len(name)%2*1_000_000))
			calls := []*call{r.send("GET /a"), r.send("GET /a"), r.send("GET /a HTTP/1.0"), r.send("POST /b")}
			r.awaitRequests(4)
			close(release)
			for i, c := range calls {
				got := c.reply()
				refused := got.StatusCode == http.StatusBadGateway || got.StatusCode == http.StatusGatewayTimeout
				assert.True(t, got.err != nil || refused, "client %d got %d %q", i, got.StatusCode, got.body)
			}
			recovered.Store(true)
			assert.Equal(t, "whole", r.do("GET /a").body)
		})
	}
}

func TestABodyThatOnlyAHangUpEndsIsPassedOnAsSuchAndNotStored(t *testing.T) {
	var requests atomic.Int64
	far := newRig(t, rawServer(t, func(conn net.Conn, _ *http.Request) {
		fmt.Fprint(conn, cacheable+"\r\nbody ", requests.Add(1))
	}))
	near := newRig(t, far.URL)
	for _, want := range []string{"body 1", "body 2"} {
		got := near.do("GET /a")
		assert.Equal(t, want, got.body)
		assert.True(t, got.ContentLength < 0 && got.TransferEncoding == nil)
	}
}

func TestUnderRandomFaultsEveryWholeAnswerIsRightAndNoGoroutineStays(t *testing.T) {
	skipIfShort(t)
	content := func(path string) string { return strings.Repeat(path, 9000) }
	var mu sync.Mutex
	random := rand.New(rand.NewPCG(1, 1))
	draw := func(n int) int {
		mu.Lock()
		defer mu.Unlock()
		return random.IntN(n)
	}
	upstream := rawServer(t, func(conn net.Conn, r *http.Request) {
		body := content(r.URL.Path)
		headers := cacheable + fmt.Sprintf("Link: </%d>; rel=prefetch\r\n", draw(40))
		response := fmt.Sprintf("%sContent-Length: %d\r\n\r\n%s", headers, len(body), body)
		if draw(2) == 0 {
			response = headers + fmt.Sprintf("Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n", len(body), body)
		}
		if draw(3) == 0 {
			// A cut in the headers could leave those of a body with no framing.
			response = response[:len(response)-len(body)+draw(len(body)-10)] + []string{"", "", "", stall}[draw(4)]
		}
		misbehave(conn, response)
	})
	r := newRig(t, upstream, "proxy.Timeout=200ms", "proxy.CacheSize=200kB", "proxy.MaxObjectSize=20kB",
		"proxy.PrefetchBandwidth=1000000", "proxy.PrefetchConnections=4")
	before := goleak.IgnoreCurrent()

	var clients sync.WaitGroup
	var whole, cut atomic.Int64
	for range 8 {
		clients.Go(func() {
			for range 50 {
				path := fmt.Sprint("/", draw(40))
				c := r.send("GET " + path)
				if draw(10) == 0 {
					_ = c.Close()
				} else if got := c.reply(); got.err != nil {
					cut.Add(1)
				} else if got.StatusCode == http.StatusOK {
					assert.True(t, got.body == content(path), "%s has %d bytes", path, len(got.body))
					whole.Add(1)
				}
			}
		})
	}
	clients.Wait()
	assert.Greater(t, min(whole.Load(), cut.Load()), int64(20))
	require.Eventually(t, func() bool {
		return goleak.Find(before, goleak.IgnoreAnyFunction("github.com/stretchr/testify/assert.Eventually")) == nil
	}, eventually, poll, "while the proxy still runs")
}
