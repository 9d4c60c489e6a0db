package replay_test

import (
	"fmt"
	"hash/crc32"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// variedServer answers at once, with hints and a policy that vary by URL. Its transcript has requests and events.
type variedServer struct {
	replay     *replay.Replay
	now        time.Duration
	transcript []string
}

func (s *variedServer) Send(t *replay.Transfer) {
	s.transcript = append(s.transcript, fmt.Sprint(s.now, t.URL, t.Reused, t.Connection, t.ETag, t.LastModified))
	n := crc32.ChecksumIEEE([]byte(t.URL))
	hints := []hinting.Hint{
		hinting.NewHint(fmt.Sprint("/", n%6), ""),
		{URL: fmt.Sprint("/", n/7%6), InRules: true, Prerender: n%3 == 0},
	}
	policy := []freshness.Policy{
		{Lifetime: 9 * time.Hour, Stated: true}, {Lifetime: time.Hour, Stated: true, ETag: "e"},
		{LastModified: "m"}, {NoStore: true, ETag: "n"},
	}[n/5%4]
	result := browser.Result{Status: http.StatusOK, Size: 3000, Policy: &policy}
	if t.ETag+t.LastModified != "" {
		result.Status = http.StatusNotModified
	}
	s.replay.Headers(s.now, t, hints)
	s.replay.Receive(s.now, t, 3000)
	s.replay.End(s.now, t, result, hints)
}

func (*variedServer) Begin(*replay.Transfer)                               {}
func (*variedServer) Carried(*replay.Transfer)                             {}
func (*variedServer) Release(*replay.Transfer, bool)                       {}
func (*variedServer) Leave(*trace.Client)                                  {}
func (*variedServer) Report(*trace.Client, workload.Request, runlog.Event) {}

func transcriptOf(w *workload.Workload, settings conf.Settings, packs bool) (lines []string, packedBytes int) {
	s := new(variedServer)
	s.replay = replay.New(w, settings, nil, s, func(e *runlog.Event) {
		e.Lag = nil
		s.transcript = append(s.transcript, fmt.Sprint(*e))
	})
	if packs {
		s.replay.PackEveryone()
	}
	for !s.replay.Done() {
		s.now, _ = s.replay.Next()
		s.replay.Step(s.now)
		packedBytes = max(packedBytes, s.replay.PackedBytes())
	}
	return s.transcript, packedBytes
}

// returningVisitors draws the requests of two clients, with many long pauses.
func returningVisitors(r *rapid.T) *trace.Trace {
	t := &trace.Trace{Objects: map[string]*trace.Object{}, Clients: 2}
	clients := []*trace.Client{{Name: "a"}, {Name: "b", Number: 1}}
	var requests []trace.Request
	var now time.Duration
	for range rapid.IntRange(10, 50).Draw(r, "requests") {
		now += rapid.SampledFrom([]time.Duration{0, 1, 20, 2000, 5000}).Draw(r, "pause") * time.Second
		n := rapid.IntRange(0, 9).Draw(r, "object")
		kind := [10]kinds.Kind{6: kinds.Subresource, kinds.Subresource, kinds.Background, kinds.Download}[n]
		if kind == kinds.Unknown {
			kind = kinds.Navigation
		}
		url := fmt.Sprint("/", n)
		if t.Objects[url] == nil {
			t.Objects[url] = &trace.Object{
				URL: url, Size: 3000, Subresource: kind == kinds.Subresource, Number: len(t.Objects),
			}
		}
		requests = append(requests, trace.Request{
			Start: now, Client: rapid.SampledFrom(clients).Draw(r, "client"), Object: t.Objects[url], Kind: kind,
			Fetch: rapid.SampledFrom([]trace.Fetch{0, 0, trace.FetchedWhole, trace.Revalidated}).Draw(r, "fetch"),
		})
	}
	t.Requests = trace.RequestsOf(requests...)
	return t
}

func TestPackingUsersBetweenVisitsChangesNoRequestAndNoEvent(t *testing.T) {
	runs, runsThatPack := 0, 0
	testenv.Property(t, func(r *rapid.T) {
		choices := [][]string{
			{"client.Browser=chrome", "client.Browser=paper"}, {"client.Freshness=http", "client.Freshness=forever"},
			{"client.CacheSize=0", "client.CacheSize=10000"}, {"client.ClearCache=0", "client.ClearCache=1"},
			{"client.HintsOfPrefetch=0", "client.HintsOfPrefetch=1"}, {"client.KeepAlive=15s", "client.KeepAlive=1h"},
			{"client.Speculation=none", "client.Speculation=hover"},
		}
		var assignments []string
		for _, choice := range choices {
			assignments = append(assignments, rapid.SampledFrom(choice).Draw(r, "setting"))
		}
		settings := fixture.Settings(t, assignments...)
		if settings.Client.Browser != conf.ChromeBrowser {
			settings.Client.Speculation = conf.Default().Client.Speculation
		}
		w := workload.Build(returningVisitors(r), settings.Trace)
		want, unpacked := transcriptOf(w, settings, false)
		got, packed := transcriptOf(w, settings, true)
		require.Equal(r, want, got)
		require.Zero(r, unpacked)
		runs, runsThatPack = runs+1, runsThatPack+min(packed, 1)
	})
	require.Greater(t, 2*runsThatPack, runs)
}

func TestARegularVisitorIsPackedIntoTheSameRoom(t *testing.T) {
	settings := fixture.Settings(t)
	packedAfter := func(visits int) int {
		var requests []string
		for i := range visits {
			requests = append(requests, fmt.Sprintf("%d a /%d 100", 4000*i, i%6))
		}
		read, err := trace.Read(t.Context(), trace.Files(testenv.Log(t, requests...)), settings.Trace)
		require.NoError(t, err)
		_, bytes := transcriptOf(workload.Build(read, settings.Trace), settings, true)
		return bytes
	}
	few := packedAfter(20)
	require.Positive(t, few)
	require.LessOrEqual(t, packedAfter(200), 3*few)
}
