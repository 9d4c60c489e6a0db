package sim_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/sim"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// browsing returns visits to a small site. With noise, each page also calls home, asks for
// the next page by script and polls, and some lead to a small or a huge download.
func browsing(noise bool) *trace.Trace {
	const clients, pages = 30, 10
	read := &trace.Trace{Objects: map[string]*trace.Object{}, Clients: clients}
	random := rand.New(rand.NewPCG(1, 1))
	var requests []trace.Request
	for number := range clients {
		client, page := &trace.Client{Name: fmt.Sprint("c", number), Number: number}, random.IntN(pages)
		for click := range 5 {
			url := fmt.Sprint("/page/", page)
			page = (page + 1 + random.IntN(4)/3) % pages
			add := func(second int, kind kinds.Kind, target string, size int64) {
				object := cmp.Or(read.Objects[target],
					&trace.Object{URL: target, Size: size, Subresource: kind == kinds.Subresource})
				r := trace.Request{Client: client, Object: object, Kind: kind, Referer: "http://site.test" + url}
				r.Start, read.Objects[target] = time.Duration(number*1000+click*30+second)*time.Second, object
				requests = append(requests, r)
			}
			add(0, kinds.Navigation, url, 9000)
			add(1, kinds.Subresource, "/media"+url, 5000)
			if noise {
				add(1, kinds.Background, "/api"+url, 300)
				add(5, kinds.Background, fmt.Sprint("/page/", page), 9000)
				add(15, kinds.Background, "/poll", 100)
				add(29, kinds.Download, fmt.Sprint("/file/", click%2), []int64{1_000_000, 4_700_000_000}[click%2])
			}
		}
	}
	read.Requests = trace.RequestsOf(requests...)
	return read
}

// navigationTimes returns the time of each navigation, after training on the first 10 clients.
func navigationTimes(t *testing.T, read *trace.Trace, settings conf.Settings) (times []runlog.Millis) {
	settings.Trace.Train = 1.0 / 3
	_, err := sim.Run(t.Context(), workload.Build(read, settings.Trace), settings, diag.OrDiscard(nil), sim.Recorders{
		Client: func(e runlog.Event) {
			assert.NotEqual(t, runlog.Failed, e.Outcome)
			if e.Type == runlog.TypePage && e.Kind == kinds.Navigation {
				times = append(times, e.Elapsed)
			}
		},
	})
	require.NoError(t, err)
	return times
}

func TestBackgroundRequestsAndDownloadsChangeNoNavigation(t *testing.T) {
	clean, noisy := browsing(false), browsing(true)
	baseline := navigationTimes(t, clean, fixture.Settings(t).Baseline())
	require.Len(t, baseline, 100)
	for _, name := range []string{"thrift", "markov", "dg", "ddg", "ppm", "knn", "oracle"} {
		for _, assignment := range []string{"client.ReportHits=1", "client.Connections=1"} {
			// The Referer of a poll would reveal hits that are otherwise never found.
			settings := fixture.Settings(t, "surrogate.predictor.Name="+name, "surrogate.InferHits=0", assignment)
			want := navigationTimes(t, clean, settings)
			assert.Less(t, slices.Min(want), slices.Min(baseline), name)
			assert.Equal(t, want, navigationTimes(t, noisy, settings), name+" "+assignment)
		}
	}
}

func TestEveryPlaceIsToldTheKindsUnderPagePacingOnly(t *testing.T) {
	type counts struct{ background, downloads, askedForEither int }
	for _, at := range conf.Places() {
		for _, pacing := range []string{"page", "trace"} {
			var got counts
			script := fixture.Script{
				Hints: func(x *hintsapi.Exchange) []string {
					if x.Background || x.Download {
						got.askedForEither++
					}
					return nil
				},
				Update: func(x *hintsapi.Exchange) {
					if x.Background && x.URL == "/poll" {
						got.background = 1
					} else if x.Download {
						got.downloads = 1
					}
					assert.Equal(t, pacing == "page" && x.URL == "/poll", x.Background && x.URL == "/poll")
				},
			}
			settings := fixture.Settings(t, script.RegisterAt(at), "trace.Pacing="+pacing, "proxy.Count=1")
			navigationTimes(t, browsing(true), settings)
			assert.Equal(t, map[string]counts{"page": {1, 1, 0}}[pacing], got, at)
		}
	}
}

func TestAPrefetchedDocumentStillCostsItsRedirect(t *testing.T) {
	const line = `a - - [14/Nov/2023:22:00:0%d +0000] "GET %s HTTP/1.1" %d 850 "http://site.test/a" "-"` + "\n"
	log := testenv.File(t, fmt.Sprintf(line+line+line, 0, "/a", 200, 5, "/b", 301, 5, "/b/", 200))
	settings := fixture.CaseSettings(t, "trace.Pacing=page", "trace.Redirects=1", "trace.Kinds=/*=navigation",
		fixture.Hinting(map[string][]string{"/a": {"/b/"}}))
	lastPage := func(settings conf.Settings) time.Duration {
		events, _ := record(t, log, settings)
		return time.Duration(events[len(events)-1].Elapsed)
	}
	const roundTrip = 250 * time.Millisecond
	assert.Equal(t, 2*roundTrip, lastPage(settings.Baseline()))
	assert.Equal(t, roundTrip, lastPage(settings))
}
