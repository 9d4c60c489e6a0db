//go:build unix

package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/surrogate"
)

func newOrigin(t testing.TB, handler http.HandlerFunc) string {
	origin := httptest.NewServer(handler)
	t.Cleanup(origin.Close)
	return origin.URL
}

func freshPage(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Cache-Control", "max-age=60")
	fmt.Fprint(w, "<html>")
}

// servers returns, for each server program, the arguments that put it in front of an origin, with a predictor.
func servers(origin string) map[string][]string {
	return map[string][]string{"surrogate": {"--origin", origin}, "proxy": {"--upstream", origin, "--predictor=dg"}}
}

func loggedURLs(t testing.TB, path string) (log runlog.Log, urls []string) {
	log, err := runlog.ReadFile(path, func(e runlog.Event) {
		if e.Type == runlog.TypeUser {
			urls = append(urls, e.URL)
		}
	})
	require.NoError(t, err)
	return log, urls
}

func TestAServerIsWatchedRotatedAndStoppedGracefully(t *testing.T) {
	t.Parallel()
	arrived, release := make(chan struct{}), make(chan struct{})
	origin := newOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/slow" {
			arrived <- struct{}{}
			<-release
		}
		freshPage(w, r)
	})
	for program, args := range servers(origin) {
		dir, admin, client := t.TempDir(), freeAddress(t), clientFor(t, "")
		args = append(args, "--listen=0", "--admin", admin, "--log=run.jsonl", "--set=server.ShutdownGrace=1m")
		server := start(t, dir, program, args...)
		url, log := server.url(t), filepath.Join(dir, "run.jsonl")
		fetch(t, client, url+"/first")
		awaitText(t, log, "/first")
		for path, want := range map[string]string{
			"/health": `"ok"`, "/metrics": "prefetchlab_model_entries 1", "/hints?url=/": `"hints":[]`,
			"/debug/pprof/heap?debug=1": "heap profile",
		} {
			// The predictor learns in the background, and may be late to answer.
			assert.EventuallyWithT(t, func(c *assert.CollectT) {
				assert.Contains(c, fetch(t, client, "http://"+admin+path).body, want)
			}, timeout, pollInterval)
		}
		rebound := fetch(t, client, "http://"+admin+"/metrics", "Host: rebound.test")
		assert.Equal(t, http.StatusForbidden, rebound.StatusCode)
		oversized := fetch(t, client, url, "Cookie: "+strings.Repeat("x", 80_000))
		assert.Equal(t, http.StatusRequestHeaderFieldsTooLarge, oversized.StatusCode)

		require.NoError(t, os.Rename(log, log+".1"))
		require.NoError(t, server.Process.Signal(syscall.SIGHUP))
		server.awaitMessage(t, "reopened run.jsonl")

		slow := make(chan reply, 1)
		go func() { slow <- fetch(t, client, url+"/slow") }()
		<-arrived
		require.NoError(t, server.Process.Signal(syscall.SIGTERM))
		require.Eventually(t, func() bool {
			conn, err := net.Dial("tcp", strings.TrimPrefix(url, "http://"))
			return err != nil || conn.Close() != nil
		}, timeout, pollInterval)
		release <- struct{}{}
		assert.Equal(t, "<html>", (<-slow).body)
		server.succeed(t)

		before, urls := loggedURLs(t, log+".1")
		assert.Equal(t, []string{"/first"}, urls)
		after, urls := loggedURLs(t, log)
		assert.Equal(t, []string{"/slow"}, urls)
		assert.True(t, before.End.Continued && after.Header.Continues && after.End != nil)
	}
}

func TestSIGHUPRenewsTheCertificateAndABadOneIsPassedOver(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	writeCertificate(t, dir)
	server := start(t, dir, "surrogate", "--listen=0", "--origin", newOrigin(t, freshPage),
		"--tls-cert=site.pem", "--tls-key=site.key")
	url := server.url(t)
	assert.Equal(t, "HTTP/2.0", fetch(t, clientFor(t, dir), url).Proto)

	writeCertificate(t, dir)
	require.NoError(t, server.Process.Signal(syscall.SIGHUP))
	server.awaitMessage(t, "loaded site.pem again")
	write(t, filepath.Join(dir, "site.key"), "half written")
	require.NoError(t, server.Process.Signal(syscall.SIGHUP))
	server.awaitMessage(t, "going on with the old certificate")
	assert.Equal(t, "<html>", fetch(t, clientFor(t, dir), url).body)
}

func TestAServerStartsAndServesOnAFullDisk(t *testing.T) {
	t.Parallel()
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("this system has no /dev/full")
	}
	for program, args := range servers(newOrigin(t, freshPage)) {
		server := start(t, t.TempDir(), program, append(args, "--listen=0", "--log=/dev/full")...)
		assert.Equal(t, "<html>", fetch(t, clientFor(t, ""), server.url(t)).body)
		server.awaitMessage(t, "no space left on device")
		require.NoError(t, server.Process.Signal(syscall.SIGTERM))
		assert.EqualError(t, server.wait(), "exit status 1")
	}
}

// The moments span the start, the training, the first save of the state, and serving.
func TestAfterAKillAtAnyMomentTheLogAndTheStateOpen(t *testing.T) {
	t.Parallel()
	dir, address, random := t.TempDir(), freeAddress(t), rand.New(rand.NewPCG(1, 1))
	start(t, dir, "prefetchlab", "generate", "--out", "demo", "--visits", "300").succeed(t)
	origin, program, state := newOrigin(t, freshPage), plainProgram(t, "surrogate"), filepath.Join(dir, "model.json")
	args := []string{
		"--listen", address, "--origin", origin, "--train=demo/access.log", "--state", state, "--log=run.jsonl",
	}
	began := time.Now()
	server := start(t, dir, program, args...)
	server.url(t)
	startTime, client := time.Since(began), clientFor(t, "")

	for round := range 12 {
		victim := server.Process
		time.AfterFunc(time.Duration(random.Float64()*2*float64(startTime)), func() { _ = victim.Kill() })
		var load sync.WaitGroup
		ctx, stop := context.WithCancel(t.Context())
		load.Go(func() {
			for n := 0; ctx.Err() == nil; n++ {
				response, err := client.Get(fmt.Sprint("http://", address, "/", n, strings.Repeat("x", 1000)))
				if err == nil {
					_ = response.Body.Close()
				} else {
					time.Sleep(time.Millisecond)
				}
			}
		})
		require.EqualError(t, server.wait(), "signal: killed", server.stderr.String())
		stop()
		load.Wait()

		if _, err := os.Stat(state); err == nil {
			config := surrogate.Config{Origin: origin, Settings: conf.Default(), State: state}
			s, err := surrogate.New(t.Context(), config)
			require.NoError(t, err)
			require.NoError(t, s.Close())
			if round%2 == 0 {
				require.NoError(t, os.Remove(state))
			}
		}
		server = start(t, dir, program, args...)
	}
	server.url(t)
	logs, _ := filepath.Glob(filepath.Join(dir, "run.jsonl*"))
	require.Greater(t, len(logs), 1)
	for _, path := range logs {
		loggedURLs(t, path)
	}
}

func TestTheDeploymentInTheManual(t *testing.T) {
	t.Parallel()
	dir, front, admin := publicDir(t), freeAddress(t), freeAddress(t)
	writeCertificate(t, dir)
	origin := strings.TrimPrefix(newOrigin(t, freshPage), "http://")
	here := strings.NewReplacer(
		"127.0.0.1:8080", freeAddress(t), "127.0.0.1:8081", origin, "127.0.0.1:9090", admin,
		"listen 443", "listen "+front, "/usr/local/bin", binDir(t), "/etc/prefetchlab", dir, "/etc/ssl", dir,
		"/var/lib/prefetchlab", dir, "/var/log/prefetchlab", dir, "\\\n", "")
	manual := page(t, "deployment.md")
	block := func(language string) string { return here.Replace(codeBlocks(manual, language)[0]) }
	write(t, filepath.Join(dir, "surrogate.toml"), block("toml"))
	command := strings.Fields(regexp.MustCompile(`ExecStart=(.*)`).FindStringSubmatch(block("ini"))[1])
	server := start(t, dir, command[0], command[1:]...)
	server.url(t)
	startNginxWith(t, dir, block("nginx"), "")

	client, site := clientFor(t, dir), "https://"+front
	// Visitors come until one gets a hint, however many were late before.
	var home reply
	for i := 0; i <= 6 || home.Header["Link"] == nil && i < 200; i++ {
		visitor := fmt.Sprint("X-Forwarded-For: 192.0.2.", i) // trusted, since this test is on loopback as nginx is
		home = fetch(t, client, site+"/", visitor)
		fetch(t, client, site+"/next", visitor)
		fetch(t, client, site+"/account/", visitor)
	}
	assert.Equal(t, []string{"</next>; rel=prefetch"}, home.Header["Link"])
	rules := strings.Trim(home.Header.Get(hinting.RulesHeader), `"`)
	assert.Contains(t, fetch(t, client, site+rules).body, `["/next"]`)
	assert.Equal(t, http.StatusNotFound, fetch(t, client, site+control.InfoPath).StatusCode)

	metrics := fetch(t, client, "http://"+admin+"/metrics").body
	for _, name := range regexp.MustCompile(`(?m)^# TYPE prefetchlab_(\w+)`).FindAllStringSubmatch(metrics, -1) {
		assert.Contains(t, manual, "`"+name[1]+"`")
	}
	server.terminate(t)
	assert.Equal(t, "<html>", fetch(t, client, site+"/").body, "the origin is the backup")
}
