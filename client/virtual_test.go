package client

import (
	"bufio"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/surrogatecore"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/predict/preload"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/sim"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
)

// These tests run the whole live client on a virtual clock and in-memory
// connections, so that its timing can be checked exactly.

// modelServer is a surrogate that answers at once, with exactly the headers that the model counts.
type modelServer struct {
	trace  *trace.Trace
	origin conf.Origin
	mu     sync.Mutex
	host   *host.Host
	core   *surrogatecore.Surrogate
	// lifetimes has how long each connection that served an object was open.
	lifetimes []time.Duration
	// requestsPerConnection makes the server hang up unannounced. 0 is no limit.
	requestsPerConnection int
	records               []runlog.Event
}

func (s *modelServer) end(x *surrogatecore.Exchange, request http.Header) {
	s.core.End(0, x)
	_ = x.ID.UnmarshalText([]byte(request.Get(control.IDHeader))) // without one, outcomes would differ
	event := x.Event()
	event.Predictions = slices.Clone(event.Predictions)
	s.records = append(s.records, event)
}

// result joins the server's records to a client's log.
func (s *modelServer) result(t *testing.T, text string, settings conf.Settings) *metrics.Run {
	var aggregator metrics.Aggregator
	log, err := runlog.Read(strings.NewReader(text), aggregator.Add)
	require.NoError(t, err)
	outcomes := aggregator.JoinServers(settings)
	for _, event := range s.records {
		outcomes.AddServer(event)
	}
	log.Header.Settings = settings // since this server does not tell the client its own
	return aggregator.Result(log)
}

// simulated returns the figures of the same replay in the simulator.
func (s *modelServer) simulated(t *testing.T, settings conf.Settings) *metrics.Run {
	var aggregator metrics.Aggregator
	to := sim.Recorders{Client: aggregator.Add, Join: aggregator.JoinServers(settings)}
	_, err := sim.Run(t.Context(), workload.Build(s.trace, settings.Trace), settings, diag.OrDiscard(nil), to)
	require.NoError(t, err)
	return aggregator.Result(runlog.Log{Header: runlog.Header{Settings: settings}})
}

func (s *modelServer) Predict(x hintsapi.Exchange, _ string) ([]hinting.Hint, []runlog.Prediction) {
	return s.host.Predict(x, "")
}

func (s *modelServer) SkipHints(x hintsapi.Exchange, _ string) { s.host.SkipHints(x, "") }
func (s *modelServer) Ended(x *surrogatecore.Exchange)         { s.host.Update(x.Exchange, "") }
func (s *modelServer) Preloads() *preload.Learner              { return s.host.Preloads() }
func (s *modelServer) SentEarlyHints(x hintsapi.Exchange)      { s.host.SentEarlyHints(x) }
func (s *modelServer) OverloadChanged(bool)                    {}
func (s *modelServer) HintsArePersonal() bool                  { return false }

func (s *modelServer) dial(context.Context, *url.URL, time.Duration, *tls.Config) (net.Conn, error) {
	near, far := net.Pipe()
	go s.serve(far)
	return near, nil
}

func (s *modelServer) serve(conn net.Conn) {
	defer conn.Close()
	opened, reader, served := time.Now(), bufio.NewReader(conn), 0
	for s.requestsPerConnection == 0 || served < s.requestsPerConnection {
		r, err := http.ReadRequest(reader)
		if err != nil {
			break
		}
		if _, err := io.WriteString(conn, s.answer(r)); err != nil {
			break
		}
		if !strings.HasPrefix(r.RequestURI, "/.") {
			served++
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if served > 0 {
		s.lifetimes = append(s.lifetimes, time.Since(opened))
	}
}

func (s *modelServer) answer(r *http.Request) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	x := &surrogatecore.Exchange{Exchange: hintsapi.Exchange{
		Time: time.Now(), Client: r.Header.Get(identity.ForwardedFor), Method: "GET", Status: 200, URL: r.RequestURI,
	}}
	switch {
	case x.URL == control.InfoPath:
		return "HTTP/1.1 200 OK\r\n" + control.ServerHeader + ": surrogate\r\nContent-Length: 34\r\n\r\n" +
			`{"role":"surrogate","settings":{}}`
	case x.URL == control.HitPath:
		var hit control.Hit
		_ = json.NewDecoder(r.Body).Decode(&hit)
		x.Client, x.URL, x.Kind = hit.Address, hit.URL, hintsapi.ReportedHit
		s.Ended(x)
		return "HTTP/1.1 204 No Content\r\n\r\n"
	case hinting.IsPrefetch(r.Header):
		x.Kind = hintsapi.Prefetch
	}
	s.core.Request(0, x) // which sheds nothing, since this origin takes no time
	object := s.trace.Objects[x.URL]
	size := int(object.Size)
	if r.Header.Get("If-None-Match") != "" {
		x.Status, size = http.StatusNotModified, 0
	}
	headers := fmt.Sprintf("%-146s\r\n",
		fmt.Sprintf("HTTP/1.1 %d X\r\nContent-Length: %d\r\nCache-Control: %s\r\nETag: \"0\"",
			x.Status, size, s.origin.CacheControl(object.Subresource)))
	for _, hint := range s.core.Response(0, x, http.Header{}) {
		headers += "Link: " + hint.Link + "\r\n"
	}
	s.end(x, r.Header)
	return headers + "\r\n" + strings.Repeat("x", size)
}

func (s *modelServer) replay(t *testing.T, path string, settings conf.Settings) *metrics.Run {
	var log testenv.Buffer
	synctest.Test(t, func(t *testing.T) {
		var err error
		s.trace, err = trace.Read(t.Context(), trace.Files(path), settings.Trace)
		require.NoError(t, err)
		s.origin = settings.Origin
		s.host, err = host.New(t.Context(), settings, conf.AtSurrogate, host.Config{}, diag.OrDiscard(nil))
		require.NoError(t, err)
		s.core = surrogatecore.New(settings, s)
		config := Config{Target: "http://site.test", Traces: []string{path}, Settings: settings, Log: &log}
		require.NoError(t, run(t.Context(), config, s.dial))
	})
	return s.result(t, log.String(), settings)
}

func TestCases(t *testing.T) {
	fixture.CheckCases(t, func(t *testing.T, path string, settings conf.Settings) *metrics.Run {
		return new(modelServer).replay(t, path, settings)
	})
}

func TestBandwidthIsSharedByTransfersOfManyChunks(t *testing.T) {
	log := testenv.Log(t, "0 a /small 999850", "0 a /large 2999850", "0 b /small 999850")
	for bandwidth, want := range map[string]float64{"0": 3 * 200, "1000000": 2200 + 4200 + 1200} {
		settings := fixture.CaseSettings(t, "client.Bandwidth="+bandwidth, "client.EnablePrefetch=0",
			"surrogate.MaxHints=0")
		got := new(modelServer).replay(t, log, settings)
		assert.InDelta(t, want, got.ResponseSum, 0.01)
		assert.Equal(t, int64(5_000_000), got.Bytes)
	}
}

func TestAnIdleConnectionIsClosedAfterKeepAlive(t *testing.T) {
	var s modelServer
	s.replay(t, testenv.Log(t, "0 a /1 850", "100 a /2 850"), fixture.CaseSettings(t))
	assert.Equal(t, []time.Duration{15100 * time.Millisecond, 100 * time.Millisecond}, s.lifetimes)
}

func TestAConnectionThatTheServerClosedIsOpenedAgainAtItsCost(t *testing.T) {
	s := modelServer{requestsPerConnection: 1}
	got := s.replay(t, testenv.Log(t, "0 a /1 850", "1 a /2 850"), fixture.CaseSettings(t))
	assert.Zero(t, got.Errors)
	assert.InDelta(t, 600, got.ResponseSum, 0.01)
}

func TestReportedHitsKeepAPredictorFromUnlearning(t *testing.T) {
	var requests []string
	for i := range 6 {
		requests = append(requests, fmt.Sprintf("%d c%d /a 850", i*10, i), fmt.Sprintf("%d c%d /b 850", i*10+5, i))
	}
	log := testenv.Log(t, requests...)
	silent := new(modelServer).replay(t, log, fixture.CaseSettings(t))
	reporting := new(modelServer).replay(t, log, fixture.CaseSettings(t, "client.ReportHits=1"))
	assert.Equal(t, []int{4, 0}, []int{silent.PrefetchHits, silent.HitReports})
	assert.Equal(t, []int{5, 5}, []int{reporting.PrefetchHits, reporting.HitReports})
}

// Jitter and odd times keep events from falling on one instant, where the order
// of goroutines would decide.
func TestOnAPerfectMachineTheTwoEnginesAreOne(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	url := func(n int) string { return fmt.Sprintf("/%d.%s", n, []string{"html", "gif", "gif"}[n%3]) }
	const objects = 12
	var requests []string
	hints := map[string][]string{}
	for i := range 300 {
		n := i % objects
		requests = append(requests, fmt.Sprintf("%.3f c%d %s %d", random.Float64()*90, random.IntN(6), url(n), n*n*200))
		hints[url(n)] = []string{url((n + 3) % objects), url((n + 4) % objects)}
	}
	path, predictor := testenv.Log(t, requests...), fixture.Hinting(hints)

	for _, assignments := range []string{
		"client.ReportHits=1 surrogate.MaxHints=1",
		"client.predictor.Name=dg client.CacheSize=30kB",
		"trace.Pacing=page client.EnablePrefetch=1 client.CacheSize=60kB",
		"client.Freshness=http origin.PageCacheControl=no-store origin.PartCacheControl=max-age=9",
		"client.EnableCache=0 client.Profile=modem,4g client.PrefetchShare=0.5 origin.Bandwidth=50000",
		"client.EnableCache=0 client.Bandwidth=100000 origin.Concurrency=2",
	} {
		settings := fixture.CaseSettings(t, append(strings.Fields(assignments), "client.Jitter=0.3", predictor)...)
		server := new(modelServer)
		live := server.replay(t, path, settings)
		simulated := server.simulated(t, settings)

		counts := func(r *metrics.Run) []int {
			return []int{
				r.UserRequests, r.CacheHits, r.PrefetchHits, r.PartialHits,
				r.Prefetched, r.Aborted, r.ServerRequests, r.HitReports, r.Errors,
			}
		}
		assert.Positive(t, live.PrefetchHits, assignments)
		assert.Equal(t, counts(simulated), counts(live), assignments)
		assert.Equal(t, simulated.Outcomes, live.Outcomes, assignments)
		assert.Equal(t, simulated.Wasted, live.Wasted, assignments)
		assert.InDelta(t, simulated.Bytes, live.Bytes, 5, assignments)
		assert.InDelta(t, simulated.ResponseSum, live.ResponseSum, 0.1, assignments)
	}
}

func TestBothEnginesWarnAlikeOfAnOverload(t *testing.T) {
	var requests []string
	for i := range 30 {
		requests = append(requests, fmt.Sprintf("%.2f a /%d 850", 1.01*float64(i), i))
	}
	path := testenv.Log(t, requests...)
	for assignments, want := range map[string]string{
		"origin.Bandwidth=100":                       "origin.Bandwidth=100 is overloaded",
		"origin.Concurrency=1 client.ServerDelay=9s": "origin.Concurrency=1 is overloaded",
		"client.Bandwidth=100":                       "1 client could not keep up",
	} {
		settings := fixture.CaseSettings(t, append(strings.Fields(assignments),
			"client.Connections=30", "client.Timeout=1h", "surrogate.MaxHints=0")...)
		server := new(modelServer)
		live := server.replay(t, path, settings)
		warnings := server.simulated(t, settings).Warnings
		assert.Contains(t, warnings[len(warnings)-1], want)
		assert.Contains(t, live.Warnings, warnings[len(warnings)-1])
	}
}

// pipeTo returns a dialer whose connections lead to a handler, in memory.
func pipeTo(t *testing.T, handler http.HandlerFunc) dialer {
	listener := &pipeListener{conns: make(chan net.Conn)}
	server := &http.Server{Handler: handler, Protocols: new(http.Protocols)}
	server.Protocols.SetHTTP1(true)
	server.Protocols.SetUnencryptedHTTP2(true)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return func(context.Context, *url.URL, time.Duration, *tls.Config) (net.Conn, error) {
		near, far := net.Pipe()
		listener.conns <- far
		return near, nil
	}
}

type pipeListener struct{ conns chan net.Conn }

func (l *pipeListener) Accept() (net.Conn, error) {
	if conn, ok := <-l.conns; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (l *pipeListener) Close() error {
	close(l.conns)
	return nil
}

func (*pipeListener) Addr() net.Addr { return &net.TCPAddr{} }

func TestSilenceFailsARequestAfterTheTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dial := pipeTo(t, func(_ http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/silent" {
				<-r.Context().Done()
			}
		})
		var log testenv.Buffer
		config := newConfig(t, "http://site.test", testenv.Log(t, "0 a /silent 1"), &log, "client.Timeout=1s")
		assert.ErrorContains(t, run(t.Context(), config, dial),
			"1 of 1 user requests failed; the first was /silent: the target was silent for 1s")
		got := resultOf(t, log.String())
		assert.Equal(t, 1, got.Errors)
		assert.Nil(t, got.ResponseMean)
	})
}

func TestATargetThatIsStillTrainingIsAwaitedForThreeSeconds(t *testing.T) {
	for training, want := range map[time.Duration]string{2 * time.Second: "", 4 * time.Second: "is still training"} {
		synctest.Test(t, func(t *testing.T) {
			ready := time.Now().Add(training)
			dial := pipeTo(t, func(_ http.ResponseWriter, r *http.Request) {
				if time.Now().Before(ready) {
					<-r.Context().Done()
				}
			})
			var log testenv.Buffer
			config := newConfig(t, "http://site.test", testenv.Log(t, "0 a /1 1"), &log, "client.Timeout=100ms")
			config.Wait = 0
			err := run(t.Context(), config, dial)
			if want == "" {
				assert.NoError(t, err)
				return
			}
			assert.ErrorContains(t, err, want)
			assert.Empty(t, log.String())
		})
	}
}
