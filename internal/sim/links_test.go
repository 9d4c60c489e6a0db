package sim_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/sim"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
)

// ponsSite is Table 2 of Pons as far as page A reaches. Sizes leave room for the
// 150 bytes of a simulated header, since the paper has none.
func ponsSite(t *testing.T) string {
	files := map[string]string{
		"A.html": `<a href=B.html data-link-type=st></a><a href=C.html data-link-type=imp></a>` +
			`<a href=D.html data-link-type=st></a>`,
	}
	for page, kilobytes := range map[string][]int{"B": {3, 5, 1}, "C": {7, 10, 5, 8}, "D": {30, 40}} {
		for i, size := range kilobytes {
			name := fmt.Sprintf("o%d%s.gif", i+1, page)
			files[name] = strings.Repeat("x", size*1000-150)
			files[page+".html"] += "<img src=" + name + ">"
		}
	}
	return testenv.Dir(t, files)
}

func TestWhatSemanticFetchesInPonssViewingTimes(t *testing.T) {
	site := ponsSite(t)
	for _, browsersHalf := range []string{"none", "semantic"} {
		settings := fixture.CaseSettings(t, "trace.Site="+site, "client.Bandwidth=7075", "client.ConnectDelay=0",
			"client.ServerDelay=0", "client.Connections=1", "surrogate.Guard=1", "surrogate.predictor.Name=semantic",
			"surrogate.predictor.Pages=0", "client.predictor.Name="+browsersHalf)
		log := testenv.Log(t, "0 a /A.html 0", "1 a /D.html 0", "2 b /A.html 0", "3 b /B.html 0", "4 c /A.html 0",
			"5 c /D.html 0", "6 d /A.html 0", "7 d /D.html 0", "9 user /A.html 0")
		settings.Trace.Train = 8.0 / 9
		events, _ := record(t, log, settings)
		fetchedWithin := func(viewing time.Duration) (urls []string) {
			for _, e := range events {
				if e.Type == runlog.TypePrefetch && time.Duration(e.Start+e.Elapsed-events[0].Elapsed) <= viewing {
					urls = append(urls, strings.TrimSuffix(e.URL[1:], ".gif"))
				}
			}
			return urls
		}
		assert.Equal(t, []string{"o1C"}, fetchedWithin(time.Second))
		assert.Equal(t, strings.Fields("o1C o2C o3C o4C"), fetchedWithin(4250*time.Millisecond))
		assert.Equal(t, strings.Fields("o1C o2C o3C o4C o1D o2D"), fetchedWithin(14140*time.Millisecond))
		assert.Equal(t, strings.Fields("o1C o2C o3C o4C o1D o2D o1B o2B o3B"), fetchedWithin(time.Minute))
	}
}

func TestABrowsersPredictorChoosesAmongTheServersHints(t *testing.T) {
	last := fixture.Script{Reads: hintsapi.Needs{Offers: true}, Hints: func(x *hintsapi.Exchange) (urls []string) {
		for _, offer := range x.Offers {
			urls = []string{offer.URL}
		}
		return urls
	}}
	got := simulate(t, testenv.Log(t, "0 a /1 850", "5 a /3 850", "9 b /2 850"),
		fixture.CaseSettings(t, fixture.Hinting(map[string][]string{"/1": {"/2", "/3"}}),
			last.RegisterAt(conf.AtClient)))
	assert.Equal(t, []int{1, 1}, []int{got.Prefetched, got.PrefetchHits})
}

func TestNeuronPrefetchesAPageThatNobodyHasVisitedAtEveryPlace(t *testing.T) {
	site := testenv.Dir(t, map[string]string{
		"one.test/index.html":  `<a href=/news/1.html>The Y2K bug</a>`,
		"one.test/news/1.html": "",
		"two.test/index.html":  `<a href=/news/a.html>Soup recipes</a><a href=/news/b.html>Banks fear Y2K</a>`,
		"two.test/news/b.html": strings.Repeat("x", 850),
	})
	log := testenv.Log(t, "0 a http://one.test/ 850", "5 a http://one.test/news/1.html 850",
		"10 a http://two.test/ 850")
	for _, at := range conf.Places() {
		settings := fixture.CaseSettings(t, "trace.Site="+site, "proxy.Count=1", "surrogate.Guard=1", noSurrogate)
		require.NoError(t, settings.Set(string(at)+".predictor.Name=neuron"))
		events, _ := record(t, log, settings)
		events = slices.DeleteFunc(events, func(e runlog.Event) bool { return e.Type != runlog.TypePrefetch })
		require.Len(t, events, 1, at)
		assert.Equal(t, "http://two.test/news/b.html fetched 850",
			fmt.Sprint(events[0].URL, " ", events[0].Outcome, " ", events[0].Size))
	}
}

func TestAPredictorHearsOfPrefetchesThatAreEvictedUnused(t *testing.T) {
	log := testenv.Log(t, "0 a /1 4000", "5 a /used 4000", "10 a /large 19000", "20 b /unused 4000")
	for _, at := range []conf.Place{conf.AtProxy, conf.AtClient} {
		var heard []string
		script := fixture.Script{
			Hints: func(x *hintsapi.Exchange) []string {
				return map[string][]string{"/1": {"/used", "/unused"}}[x.URL]
			},
			Unused: func(x *hintsapi.Exchange) { heard = append(heard, x.Client+x.URL) },
		}
		simulate(t, log, fixture.CaseSettings(t, noSurrogate, script.RegisterAt(at), "proxy.Count=1", "proxy.Guard=0",
			"proxy.HintPolicy=strip", string(at)+".CacheSize=20000"))
		assert.Equal(t, []string{"a/unused"}, heard, at)
	}
}

func TestAMirrorOfAnotherSiteIsAnErrorAndNoZero(t *testing.T) {
	settings := fixture.CaseSettings(t, "trace.Site="+ponsSite(t), "surrogate.predictor.Name=links")
	_, err := sim.Run(t.Context(), load(t, testenv.Log(t, "0 a /elsewhere 1"), settings), settings, diag.OrDiscard(nil),
		sim.Recorders{})
	assert.ErrorContains(t, err, "predictor links at the surrogate needs links, and had none")
}

func TestGuardLetsTheOracleHintWhatItLetsAReaderOfLinks(t *testing.T) {
	settings := fixture.CaseSettings(t, "trace.Site="+ponsSite(t), "surrogate.Guard=1",
		"surrogate.predictor.Name=oracle")
	assert.Equal(t, 1,
		simulate(t, testenv.Log(t, "0 a /A.html 1", "5 a /B.html 1", "9 a /unlinked 1"), settings).PrefetchHits)
}
