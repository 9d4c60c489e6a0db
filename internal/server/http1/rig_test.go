package http1

import (
	"bufio"
	"cmp"
	"io"
	"log"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

const eventually = time.Minute

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func listen(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// serve starts std, behind a Server or by itself.
func serve(t *testing.T, std *http.Server, inFront bool) (server *Server, address string) {
	listener := listen(t)
	std.ErrorLog = cmp.Or(std.ErrorLog, log.New(io.Discard, "", 0))
	server = NewServer(std)
	if inFront {
		listener = server.Intercept(listener)
	}
	go std.Serve(listener) //nolint:errcheck // it ends with Close
	t.Cleanup(func() { _ = server.Close() })
	return server, listener.Addr().String()
}

type peer struct {
	net.Conn
	*bufio.Reader
}

func (p peer) Read(b []byte) (int, error) { return p.Reader.Read(b) }

func dial(t require.TestingT, address, text string) peer {
	conn, err := net.Dial("tcp", address)
	require.NoError(t, err)
	require.NoError(t, conn.SetDeadline(time.Now().Add(eventually)))
	_, _ = io.WriteString(conn, text)
	return peer{conn, bufio.NewReader(conn)}
}

func (p peer) body(t *testing.T) string {
	response, err := http.ReadResponse(p.Reader, nil)
	require.NoError(t, err)
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return string(body)
}

func get(path string) string { return "GET " + path + " HTTP/1.1\r\nHost: site.test\r\n\r\n" }
