package compat

import (
	"bufio"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// startOrigin serves a site on loopback, on which every page links to /next. It refuses the paths of the
// surrogate's and the proxy's own routes, so that one that is passed on does not seem to be served.
func startOrigin(t *testing.T) *httptest.Server {
	t.Helper()
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/.prefetchlab/") {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Type", "text/html")
		w.Header().Set("Cache-Control", "max-age=600")
		_, _ = io.WriteString(w, `<a href="/next">Next</a>`)
	}))
	t.Cleanup(origin.Close)
	return origin
}

// server is a running surrogate or proxy.
type server struct {
	url, adminURL string
	logPath       string
	cmd           *exec.Cmd
}

var (
	adminLine     = regexp.MustCompile(`admin address is (http://\S+)`)
	listeningLine = regexp.MustCompile(`^listening on (http://\S+)`)
)

// startServer starts the surrogate or the proxy on free loopback ports. It is killed when the test ends.
func startServer(t *testing.T, program string, args ...string) *server {
	t.Helper()
	s := &server{logPath: filepath.Join(t.TempDir(), program+".jsonl")}
	args = append(args, "--listen", "127.0.0.1:0", "--admin", "127.0.0.1:0", "--log", s.logPath)
	s.cmd = command(t, program, args...)
	reader, writer, err := os.Pipe()
	require.NoError(t, err)
	s.cmd.Stdout, s.cmd.Stderr = writer, writer
	require.NoError(t, s.cmd.Start())
	require.NoError(t, writer.Close())
	t.Cleanup(func() {
		_ = s.cmd.Wait() // it has been stopped or killed
		reader.Close()
	})

	var said []string
	for lines := bufio.NewScanner(reader); (s.url == "" || s.adminURL == "") && lines.Scan(); {
		said = append(said, lines.Text())
		if match := adminLine.FindStringSubmatch(lines.Text()); match != nil {
			s.adminURL = match[1]
		}
		if match := listeningLine.FindStringSubmatch(lines.Text()); match != nil {
			s.url = match[1]
		}
	}
	require.True(t, s.url != "" && s.adminURL != "", "%s did not start:\n%s", program, strings.Join(said, "\n"))
	go func() { _, _ = io.Copy(io.Discard, reader) }()
	return s
}

// stop ends the server cleanly, and returns its run log.
func (s *server) stop(t *testing.T) string {
	t.Helper()
	require.NoError(t, s.cmd.Process.Signal(syscall.SIGTERM))
	require.NoError(t, s.cmd.Wait())
	return readFile(t, s.logPath)
}

type response struct {
	status int
	header http.Header
	body   string
}

// send makes a request on a connection of its own. header has names and values in turn.
func send(t *testing.T, method, url, body string, header ...string) response {
	t.Helper()
	return sendBy(t, &http.Transport{DisableKeepAlives: true}, method, url, body, header...)
}

func sendBy(t *testing.T, transport *http.Transport, method, url, body string, header ...string) response {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	require.NoError(t, err)
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	reply, err := transport.RoundTrip(request)
	require.NoError(t, err)
	defer reply.Body.Close()
	data, err := io.ReadAll(reply.Body)
	require.NoError(t, err)
	return response{reply.StatusCode, reply.Header, string(data)}
}
