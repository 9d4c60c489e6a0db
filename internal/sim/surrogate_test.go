package sim

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// surrogateRig is a simulated surrogate under chrome, with no browser. Its origin takes 30 ms by the settings.
type surrogateRig struct {
	*surrogate
	// answers lists what its clients got, and events what it logged.
	answers, events []string
	last            response
}

func newSurrogateRig(t *testing.T, rows string, assignments ...string) *surrogateRig {
	settings := fixture.Settings(t, append([]string{
		"client.Browser=chrome", "client.RoundTrip=40", "client.ServerDelay=30", "surrogate.Guard=0",
	}, assignments...)...)
	log := testenv.File(t, "time,ip,url,size,upstream_ms\n"+rows)
	read, err := trace.Read(t.Context(), trace.Files(log), settings.Trace)
	require.NoError(t, err)
	predictor, err := host.New(t.Context(), settings, conf.AtSurrogate, host.Config{}, diag.OrDiscard(nil))
	require.NoError(t, err)
	t.Cleanup(predictor.Close)
	require.NoError(t, predictor.Train(t.Context(), read.Requests.All, ""))
	rig := new(surrogateRig)
	w := &world{workload: workload.Build(read, settings.Trace)}
	rig.surrogate = newSurrogate(w, settings, predictor, func(e runlog.Event) {
		rig.events = append(rig.events, fmt.Sprint(e.URL, " ", e.Outcome, " ", time.Duration(e.Elapsed)))
	})
	return rig
}

// ask makes a navigation's request or, if its kind is Unknown, a prefetch.
func (rig *surrogateRig) ask(url string, kind kinds.Kind) *request {
	r := &request{
		x: hintsapi.Exchange{Client: "z", Method: http.MethodGet, URL: url}, kind: kind, onBytes: func(int64) {},
		header: http.Header{"Sec-Ch-Ua": {`"Chromium";v="140"`}},
		onHeaders: func(got response) {
			rig.answers, rig.last = append(rig.answers, fmt.Sprint(rig.now, " ", url, " ", got.status)), got
		},
		onEarlyHints: func(urls []string) { rig.answers = append(rig.answers, fmt.Sprint(rig.now, " 103 ", urls)) },
	}
	if kind == kinds.Unknown {
		r.x.Kind = hintsapi.Prefetch
	}
	rig.get(r)
	return r
}

func (rig *surrogateRig) runUntil(end time.Duration) {
	for at, ok := rig.Next(); ok && at <= end; at, ok = rig.Next() {
		rig.now = at
		rig.Step()
	}
	rig.now = end
}

const timedRows = "1700000000,a,/slow,1000,2000\n1700000100,b,/fast,1000,70\n1700000200,c,/untimed,1000,\n"

func TestTheOriginTakesItsTimeOverSeveralRequestsAtOnce(t *testing.T) {
	rig := newSurrogateRig(t, timedRows)
	slow, fast := rig.ask("/slow", kinds.Navigation), rig.ask("/fast", kinds.Navigation)
	rig.ask("/untimed", kinds.Navigation)
	rig.runUntil(100 * time.Millisecond)
	assert.Nil(t, fast.cancel, "it has been answered")
	slow.cancel()
	rig.runUntil(time.Minute)
	assert.Equal(t, []string{"30ms /untimed 200", "70ms /fast 200"}, rig.answers)
	assert.Equal(t, []string{"/untimed fetched 30ms", "/fast fetched 70ms", "/slow aborted 100ms"}, rig.events)
}

func TestASlowOriginHasPrefetchesShed(t *testing.T) {
	rig := newSurrogateRig(t, timedRows)
	for range 5 {
		rig.ask("/slow", kinds.Navigation)
	}
	rig.runUntil(1500 * time.Millisecond)
	rig.ask("/fast", kinds.Unknown)
	assert.Equal(t, []string{"1.5s /fast 503"}, rig.answers)
}

func TestRulesAreCountedAndServed(t *testing.T) {
	rig := newSurrogateRig(t, timedRows, "surrogate.Emit=both", "origin.PageCacheControl=",
		fixture.Hinting(map[string][]string{"/fast": {"/slow"}}))
	rig.ask("/fast", kinds.Navigation)
	rig.runUntil(time.Second)
	assert.EqualValues(t, len("HTTP/1.1 200 OK\r\nAccept-Ranges: bytes\r\nContent-Length: 1000\r\n"+
		"Content-Type: text/html\r\nDate: Tue, 14 Nov 2023 22:13:20 GMT\r\nEtag: \"0\"\r\n"+
		"Speculation-Rules: \"/.prefetchlab/rules?u=/slow\"\r\n\r\n"), rig.last.headerBytes)

	rig.ask(hinting.RulesURL(rig.last.hints), kinds.Background)
	assert.Equal(t, "1s /.prefetchlab/rules?u=/slow 200", rig.answers[1])
	const rules = `{"tag":"prefetchlab","prefetch":[{"source":"list","urls":["/slow"]}]}` + "\n"
	assert.EqualValues(t, len(rules), rig.last.bodyBytes)
	assert.Equal(t, "max-age=86400", rig.last.header.Get("Cache-Control"))
	assert.Len(t, rig.events, 1)
}

func TestEarlyHintsComeBeforeTheOriginsTimeWithNoPredictor(t *testing.T) {
	rig := newSurrogateRig(t,
		"1700000000,a,/,9,70\n1700000001,a,/a.css,9,0\n1700000100,b,/,9,70\n1700000101,b,/a.css,9,0\n",
		"surrogate.Emit=early-hints", "surrogate.predictor.Name=none")
	rig.ask("/", kinds.Navigation)
	rig.runUntil(time.Second)
	withEarlyHints := rig.last.headerBytes
	rig.ask("/", kinds.Unknown)
	rig.runUntil(2 * time.Second)
	assert.Equal(t, []string{"0s 103 [/a.css]", "70ms / 200", "1.07s / 200"}, rig.answers)
	assert.EqualValues(t, len("HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload; as=style\r\n\r\n"),
		withEarlyHints-rig.last.headerBytes)
}

func TestARedirectsHeaderIsAsLongAsTheLiveOne(t *testing.T) {
	rig := newSurrogateRig(t, timedRows)
	r := rig.ask("/old", kinds.Navigation)
	r.header = replay.RedirectHeaders(&trace.Redirect{Status: http.StatusFound, Size: 5, Location: "/fast"})
	rig.runUntil(time.Second)
	assert.EqualValues(t, len("HTTP/1.1 302 Found\r\nCache-Control: no-store\r\nContent-Length: 5\r\n"+
		"Content-Type: text/plain\r\nDate: Tue, 14 Nov 2023 22:13:20 GMT\r\nLocation: /fast\r\n\r\n"),
		rig.last.headerBytes)
}
