//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

// publicDir returns a temporary directory that any user may write, for a server that gives up root's rights.
func publicDir(t testing.TB) string {
	dir := t.TempDir()
	require.NoError(t, os.Chmod(filepath.Dir(dir), 0o755))
	require.NoError(t, os.Chmod(dir, 0o777))
	return dir
}

func write(t testing.TB, path, content string) string {
	require.NoError(t, os.WriteFile(path, []byte(content), 0o644))
	return path
}

// startNginx returns where an nginx listens that logs to nginx.log in dir.
func startNginx(t *testing.T, dir, directives string) (address string) {
	return startNginxWith(t, dir, "", directives)
}

// startNginxWith is like startNginx, and also takes directives for the http block.
func startNginxWith(t testing.TB, dir, outer, directives string) (address string) {
	nginx, address := testenv.Program(t, "nginx"), freeAddress(t)
	config := write(t, filepath.Join(dir, "nginx.conf"), fmt.Sprintf(`
daemon off; master_process off; pid nginx.pid;
events { worker_connections 1000; }
http {
	client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
	types { text/html html; image/png png; text/css css; text/javascript js; }
	log_format main '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
		'"$http_referer" "$http_user_agent" "$http_x_forwarded_for"';
	access_log nginx.log main;
	%s
	server { listen %s; %s }
}`, outer, address, directives))
	awaitPort(t, address, startFor(t, longLimit, dir, nginx, "-p", dir, "-c", config, "-e", "stderr"))
	return address
}

func TestNginxAsTheOrigin(t *testing.T) {
	t.Parallel()
	dir := publicDir(t)
	start(t, dir, "prefetchlab", "generate", "--out", "demo").succeed(t)
	address := startNginx(t, dir, "root demo/site;")

	log := filepath.Join(dir, "nginx.log")
	args := append(sets("trace.Train=0.2", "trace.Speed=200", "trace.MaxGap=2s", "trace.Duration=6s",
		"client.ReportHits=1"), "--origin=http://"+address, filepath.Join(dir, "demo", "access.log"))
	runs := repeatRun(t, "prefetchlab", args, func(p *process) bool {
		if p.wait() != nil {
			require.NoError(t, os.Truncate(log, 0)) // so that it holds only the run that counts
		}
		return p.wait() == nil
	}).runs(t)
	requireHits(t, runs[1])
	assert.Equal(t, runs[1].PrefetchHits, runs[1].HitReports)

	logged, err := trace.Read(t.Context(), trace.Files(log), conf.Default().Trace)
	require.NoError(t, err)
	assert.Empty(t, logged.Skipped, "nginx got only GETs, and had every file")
	sent := runs[0].ServerRequests + runs[1].ServerRequests
	assert.InDelta(t, sent, logged.Requests.Len(), float64(runs[1].Aborted+runs[1].Shed))
	client := regexp.MustCompile(`site\.css .* "(2001:db8::\w+)"\n`).FindStringSubmatch(testenv.Read(t, log))
	require.NotNil(t, client, "nginx is told of each browser's address")
	requests := start(t, dir, "resultsgen", "--client", client[1], "nginx.log").succeed(t)
	assert.Contains(t, requests, `"GET /assets/site.css HTTP/1.1" 200`)
}

// startSquid returns a Squid that logs to access.log in dir, and where it listens.
func startSquid(t testing.TB, dir string, directives ...string) (server *process, address string) {
	squid, address := testenv.Program(t, "squid"), freeAddress(t)
	config := write(t, filepath.Join(dir, "squid.conf"), fmt.Sprintf(`
http_port %s
http_access allow localhost
cache_log /dev/null
pid_filename none
netdb_filename none
pinger_enable off
dns_nameservers 127.0.0.1
visible_hostname localhost
shutdown_lifetime 0 seconds
%s
access_log stdio:%s/access.log squid
`, address, strings.Join(directives, "\n"), dir))
	server = start(t, dir, squid, "-N", "-n", fmt.Sprint("prefetchlab", os.Getpid()), "-f", config)
	awaitPort(t, address, server)
	return server, address
}

// startCaddy returns where a Caddy listens.
func startCaddy(t testing.TB, dir, directives string) (address string) {
	caddy, address := testenv.Program(t, "caddy"), freeAddress(t)
	const caddyfile = "{\nadmin off\nauto_https off\n}\nhttp://%s {\nbind 127.0.0.1\n%s\n}\n"
	config := write(t, filepath.Join(dir, "Caddyfile"), fmt.Sprintf(caddyfile, address, directives))
	awaitPort(t, address, start(t, dir, testenv.Program(t, "env"), "XDG_CONFIG_HOME="+dir, "XDG_DATA_HOME="+dir,
		caddy, "run", "--config", config))
	return address
}

func TestALogOfARealSquidReplays(t *testing.T) {
	t.Parallel()
	dir := publicDir(t)
	server, address := startSquid(t, dir)

	arrived, release := make(chan struct{}), make(chan struct{})
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/slow":
			close(arrived)
			<-release
		case "/missing":
			w.WriteHeader(http.StatusNotFound)
		case "/picture":
			w.Header().Set("Content-Type", "image/png")
		}
		fmt.Fprint(w, strings.Repeat("x", 5000))
	}))
	defer site.Close()
	proxy := http.ProxyURL(&url.URL{Scheme: "http", Host: address})
	browser := &http.Client{Transport: &http.Transport{Proxy: proxy, DisableKeepAlives: true}}
	get := func(path string) {
		time.Sleep(50 * time.Millisecond) // Squid's stamps are in milliseconds
		fetch(t, browser, site.URL+path)
	}
	go func() {
		defer close(release)
		<-arrived
		for _, path := range []string{"/picture", "/missing", "/search?q=1"} {
			get(path)
		}
	}()
	get("/slow")
	log := filepath.Join(dir, "access.log")
	awaitText(t, log, "/slow")
	server.terminate(t)

	read, err := trace.Read(t.Context(), trace.Files(log), conf.Default().Trace)
	require.NoError(t, err)
	assert.Empty(t, read.BadLines)
	require.Equal(t, 3, read.Requests.Len())
	assert.Equal(t, "/slow", read.Requests.At(0).Object.URL, "it was logged last, and started first")
	assert.True(t, read.Objects["/picture"].Subresource)
	assert.InDelta(t, 5300, read.Objects["/search?"].Size, 300, "Squid counts the headers too")

	restamped := write(t, filepath.Join(dir, "started.log"), start(t, dir, "chgtime", log).succeed(t))
	direct := runLive(t, log).runs(t)[0]
	filtered := runLive(t, restamped).runs(t)[0]
	assert.Equal(t, []int{3, 2, 0}, []int{direct.UserRequests, direct.Pages, direct.Errors})
	assert.Equal(t, direct.Workload, filtered.Workload)
}
