package surrogate_test

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

func TestAnOverloadedOriginGetsUsersRequestsAlone(t *testing.T) {
	for trouble, slowAfter := range map[string]string{"/failing": "1h", "/slow": "100ms"} {
		var prefetches atomic.Int64
		r := newRig(t, func(w http.ResponseWriter, r *http.Request) {
			switch {
			case hinting.IsPrefetch(r.Header):
				prefetches.Add(1)
			case r.URL.Path == "/failing":
				w.WriteHeader(http.StatusInternalServerError)
			case r.URL.Path == "/slow":
				time.Sleep(200 * time.Millisecond)
			}
		}, nil, "surrogate.SlowOrigin="+slowAfter, fixture.Hinting(map[string][]string{"/": {"/next"}}))
		assert.NotEmpty(t, r.hints("/"))
		var users sync.WaitGroup
		for range 6 {
			users.Go(func() { r.send("GET "+trouble, "") })
		}
		users.Wait()

		page, _ := r.send("GET /", "")
		assert.Equal(t, http.StatusOK, page.StatusCode)
		assert.Empty(t, page.Header["Link"])
		shed, _ := r.send("GET /next", "", "Sec-Purpose: prefetch")
		assert.True(t, hinting.IsShed(shed.StatusCode, shed.Header))
		assert.Equal(t, "no-store", shed.Header.Get("Cache-Control"))
		status, health := r.admin("/health")
		assert.Equal(t, http.StatusOK, status)
		assert.Contains(t, health, `"degraded"`)

		var metrics string
		require.Eventually(t, func() bool {
			_, metrics = r.admin("/metrics")
			return strings.Contains(metrics, `requests_total{outcome="shed",status="5xx",type="prefetch"} 1`)
		}, time.Minute, time.Millisecond)
		assert.Zero(t, prefetches.Load())
		assert.NotContains(t, metrics, `"failed"`)
	}
}

func TestASilentOriginGets504(t *testing.T) {
	r := newRig(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }, nil, "surrogate.Timeout=50ms")
	assert.Equal(t, http.StatusGatewayTimeout, r.open("GET /", "").StatusCode)
}

func TestTheAdminRoutes(t *testing.T) {
	r := newRig(t, pages, nil, "surrogate.Guard=1", "surrogate.predictor.Refresh=0s")
	for i := range 3 {
		r.visit(fmt.Sprint("192.0.2.", i), "/", "/fresh", "/logout")
	}
	_, before := r.admin("/metrics")
	_, explained := r.admin("/hints?url=https://site.test/")
	assert.JSONEq(t, `{"url": "/", "shedding": false, "hints": [{"url": "/fresh", "score": 1}],
		"withheld": [{"url": "/logout", "score": 1, "withheld": "may_change_state",
			"why": "its name suggests that it changes something; if it does not, add it to guard.Allow"}],
		"as_hint": {"url": "/", "score": 0},
		"headers": {"Link": ["</fresh>; rel=prefetch"]}}`, explained)
	_, after := r.admin("/metrics")
	ours := regexp.MustCompile(`prefetchlab_predictor_busy|prefetchlab_.*`) // without that time, which asking takes
	assert.Equal(t, ours.FindAllString(before, -1), ours.FindAllString(after, -1), "asking leaves no trace")
	status, _ := r.admin("/hints?url=nonsense")
	assert.Equal(t, http.StatusBadRequest, status)

	r.settle(func() { r.send("GET /", "") })
	r.settle(func() { r.send("GET /fresh", "", "Sec-Purpose: prefetch", "Referer: http://site.test/") })
	r.settle(func() { r.send("GET /a.png", "", "Referer: http://site.test/fresh") })
	_, metrics := r.admin("/metrics")
	for _, line := range []string{
		"hints_total 1", "prefetches_total 1", `hits_total{source="referer"} 1`,
		`response_seconds_count{type="user"} 11`, "model_entries 4", "guard_urls 4",
	} {
		assert.Contains(t, metrics, "\nprefetchlab_"+line+"\n")
	}

	status, health := r.admin("/health")
	assert.Equal(t, http.StatusOK, status)
	assert.JSONEq(t, `{"status": "ok", "problems": []}`, health)
	r.origin.Close()
	status, health = r.admin("/health")
	assert.Equal(t, http.StatusServiceUnavailable, status)
	assert.Contains(t, health, "does not answer")
}

func TestAFullDiskIsReportedAndCostsNoResponse(t *testing.T) {
	r, disk := newRig(t, hello, nil), new(testenv.Disk)
	r.surrogate.SwitchLog(disk)
	_, body := r.send("GET /", "")
	assert.Equal(t, "hello", body)
	_, health := r.admin("/health")
	assert.Contains(t, health, "no space left")
	_, metrics := r.admin("/metrics")
	assert.Contains(t, metrics, "prefetchlab_log_failing 1")

	disk.Free()
	require.Eventually(t, func() bool { return strings.Contains(r.messages.String(), "can be written again") },
		time.Minute, 10*time.Millisecond)
	r.close()
	events := 0
	log, err := runlog.Read(strings.NewReader(disk.String()), func(runlog.Event) { events++ })
	require.NoError(t, err)
	assert.True(t, log.Header.Continues)
	assert.Equal(t, 1, events)
}
