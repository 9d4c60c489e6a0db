package client

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
)

func TestAShortageIsSaidOnceWithWhatToChange(t *testing.T) {
	site, path := serve(t, hello), testenv.Log(t, "0 a /1 1", "0 b /1 1", "0 c /1 1")
	for cause, advice := range map[syscall.Errno]string{
		syscall.EMFILE: "ulimit -Hn", syscall.EADDRNOTAVAIL: "ip_local_port_range",
	} {
		var log, said testenv.Buffer
		var dials atomic.Int64
		dial := func(ctx context.Context, server *url.URL, timeout time.Duration, _ *tls.Config) (net.Conn, error) {
			n := dials.Add(1)
			if n > 2 { // the request for info, and one user request
				return nil, &net.OpError{Op: "dial", Err: cause}
			}
			return netconn.Dial(ctx, server, timeout)
		}
		config := newConfig(t, site, path, &log)
		config.Diagnostics = diag.New("client", &said)
		require.NoError(t, run(t.Context(), config, dial))
		assert.Equal(t, 1, strings.Count(said.String(), advice), said.String())
		result := resultOf(t, log.String())
		assert.Equal(t, 2, result.Errors)
		assert.Contains(t, strings.Join(result.Warnings, "\n"), advice)
	}
}

func TestAClientThatCannotKeepUpSaysSo(t *testing.T) {
	saidOf := func(lags ...time.Duration) string {
		var said testenv.Buffer
		m := &monitor{log: diag.New("client", &said)}
		for _, lag := range append(make([]time.Duration, 100-len(lags)), lags...) {
			m.observe(&runlog.Event{Type: runlog.TypeUser, Lag: new(runlog.Millis(lag))})
			m.observe(&runlog.Event{Type: runlog.TypeUser})
		}
		m.finish()
		return said.String()
	}
	assert.Empty(t, saidOf(time.Second))
	assert.Regexp(t, "^.*2 of 100 requests were made over 50ms late.*lower trace.Speed.*\n$",
		saidOf(time.Second, time.Second))
	assert.Regexp(t, "^.*is 2s behind its schedule.*--shard\n.*could not keep up", saidOf(2*time.Second, 3*time.Second))
}

func TestReportsShareAConnectionAndOutliveIt(t *testing.T) {
	var mu sync.Mutex
	var peers []string
	server, err := netconn.ParseServer(serve(t, func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		peers = append(peers, r.RemoteAddr)
		if len(peers) == 3 {
			panic(http.ErrAbortHandler)
		}
		w.WriteHeader(http.StatusNoContent)
	}))
	require.NoError(t, err)
	to := newTarget(server, nil, "", fixture.Settings(t).Client, netconn.DialWith)
	e := newEngine(t.Context(), to, time.Now(), nil)
	for range 3 {
		require.NoError(t, e.sendReport(&trace.Client{Name: "a"}, workload.Request{Object: &trace.Object{URL: "/"}}))
	}
	e.close()
	mu.Lock()
	defer mu.Unlock()
	assert.Len(t, slices.Compact(peers), 2)
}
