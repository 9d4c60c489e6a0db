package semantic

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/predictortest"
)

// typed returns the links of a page, each given as "url type".
func typed(links ...string) []hintsapi.Link {
	page := predictortest.Links(links...)
	for i := range page {
		page[i].Type = page[i].Text
	}
	return page
}

// clicked has seen the page "/", and so many clicks on each of its links.
func clicked(
	t *testing.T, options hintsapi.Options, links []hintsapi.Link, clicks ...int,
) (*predictortest.Driver, hintsapi.Exchange) {
	p, page := predictortest.Start(t, Spec, options), hintsapi.Exchange{URL: "/", Links: links}
	for i, count := range clicks {
		for range count {
			p.Update(predictortest.Via(links[i].URL))
		}
	}
	p.Update(page)
	return p, page
}

func TestPageAOfTable2(t *testing.T) {
	links := typed("B st", "C imp", "D st")
	p, page := clicked(t, nil, links, 1, 0, 3)
	assert.Equal(t, "C 0, D 0.75, B 0.25", p.Ask(page))

	links[0].Parts, links[1].Parts, links[2].Parts = []string{"o1B"}, []string{"o1C", "o2C"}, []string{"o1D", "o1C"}
	assert.Equal(t, "C 0, o1C 0, o2C 0, D 0.75, o1D 0.75, B 0.25, o1B 0.25", p.Ask(page))
	p, page = clicked(t, hintsapi.Options{"Pages": "0", "MaxLinks": "2"}, links, 1, 0, 3)
	assert.Equal(t, "o1C 0, o2C 0, o1D 0.75", p.Ask(page))
	p, page = clicked(t, hintsapi.Options{"Threshold": "0.5"}, links, 1, 0, 3)
	assert.Equal(t, "D 0.75, o1D 0.75, o1C 0.75", p.Ask(page))
}

// The paper's example takes the st links first, against its own order.
func TestTypeThenFrequencyThenPosition(t *testing.T) {
	p, page := clicked(t, nil, typed("st1 st", "st2 st", "st3 st", "imp1 imp", "imp2 imp"), 30, 40, 30, 25, 75)
	assert.Equal(t, "imp2 0.375, imp1 0.125, st2 0.2, st1 0.15, st3 0.15", p.Ask(page))

	p, page = clicked(t, nil,
		typed("none", "ref ref", "odd odd", "ins ins", "st st", "imp imp", "ce ce", "sim sim", "seq seq"))
	assert.Equal(t, "seq 0, sim 0, ce 0, imp 0, st 0, ins 0, none 0, ref 0, odd 0", p.Ask(page))
}

func TestTheThreeClickStreams(t *testing.T) {
	p := predictortest.Start(t, Spec, nil)
	for _, stream := range []string{"ABCEFABC", "ADBCEAD", "ADBEFA"} {
		for i := 1; i < len(stream); i++ {
			p.Update(hintsapi.Exchange{URL: stream[i : i+1], Click: &hintsapi.Click{Page: stream[i-1 : i]}})
		}
	}
	assert.Equal(t, "D 0.6, B 0.4, C 0", p.Ask(hintsapi.Exchange{URL: "A", Links: typed("B", "C", "D")}))
}

func TestTheBrowsersHalfOrdersWhatTheServersHasSent(t *testing.T) {
	links := typed("B st", "C imp", "D st", "E st")
	links[1].Parts = []string{"o1C"}
	server, page := clicked(t, nil, links, 1, 0, 2, 1)
	offers := server.GetHints(&page)
	assert.Equal(t, hintsapi.Hint{URL: "D", Score: 0.5, Note: "st_0.5_3"}, offers[2])

	page.Offers = []hintsapi.Hint{
		{URL: "other", Note: "st_NaN_1"}, offers[4], offers[3], offers[2], offers[0], offers[1],
	}
	browser := Spec.New()
	env := hintsapi.Env{Upstream: []string{"semantic"}, Options: hintsapi.Options{"Retype": "0"}}
	require.NoError(t, browser.PrefetchInit(t.Context(), env))
	assert.Equal(t, "C 0, o1C 0, D 0.5, B 0.25, E 0.25, other 0", predictortest.Text(browser.GetHints(&page)))
	page.Offers = nil
	assert.Empty(t, browser.GetHints(&page), "the server has found nothing worth fetching")
}

func TestRetyping(t *testing.T) {
	after := func(options hintsapi.Options, links []hintsapi.Link, clicks ...int) string {
		p, page := clicked(t, options, links, clicks...)
		p.Now = p.Now.Add(10 * time.Minute)
		return p.Ask(page)
	}
	contradicting := typed("A st", "B sim")
	assert.Equal(t, "A 0.909, B 0.0909", after(nil, contradicting, 100, 10), "the paper's st(100) and sim(10)")
	assert.Equal(t, "B 0.0909, A 0.909", after(hintsapi.Options{"Retype": "0"}, contradicting, 100, 10))
	assert.Equal(t, "B 0.0909, A 0.909", after(nil, contradicting, 10, 1), "too few clicks")
	// The clusters are {50, 40} and {10, 0}. B and D move, and take their centroids: 45 and 5.
	assert.Equal(t, "A 0.455, B 0.409, C 0.0909, D 0.0455",
		after(nil, typed("A seq", "B ref", "C ref", "D seq"), 50, 40, 10, 0))
	assert.Equal(t, "A 1, C 0, B 0", after(nil, typed("A ins", "B ref", "C seq"), 40, 0, 0),
		"links without clicks keep their order")
}

func TestClustersAreTheBestThereAre(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.SampledFrom([]float64{0, 1, 2, 5, 9, 30, 31, 100}), 1, 7).Draw(t, "values")
		spread := func(clusterOf func(i int) int) (sum float64) {
			var totals, sizes [3]float64
			for i, value := range values {
				totals[clusterOf(i)] += value
				sizes[clusterOf(i)]++
			}
			for i, value := range values {
				away := value - totals[clusterOf(i)]/sizes[clusterOf(i)]
				sum += away * away
			}
			return sum
		}
		best := math.Inf(1)
		powers := []int{1, 3, 9, 27, 81, 243, 729, 2187}
		for choice := range powers[len(values)] {
			best = min(best, spread(func(i int) int { return choice / powers[i] % 3 }))
		}
		clusters := kMeans(values, 3)
		require.InDelta(t, best, spread(func(i int) int {
			return slices.IndexFunc(clusters, func(c cluster) bool { return values[i] >= c.lowest })
		}), 1e-6)
	})
}

func TestTypesFromAFile(t *testing.T) {
	for _, file := range []string{
		"# page target type\n/ /c,d SEQ\n*  /b\tsim\n",
		"page,target,type\r\n/,\"/c,d\",seq\r\n,,\r\n*, /b, sim\r\n",
		"sep=;\nPage;Target;Type\n/;/c,d;seq\n*;/b;sim",
	} {
		p, page := clicked(t, hintsapi.Options{"Types": testenv.File(t, file)}, typed("/a ce", "/b", "/c,d ref"))
		assert.Equal(t, "/c,d 0, /b 0, /a 0", p.Ask(page), file)
		links := typed("http://other.test/b", "http://site.test/c,d")
		assert.Equal(t, "http://site.test/c,d 0, http://other.test/b 0",
			p.Ask(hintsapi.Exchange{URL: "http://site.test/", Links: links}))
	}
	for file, want := range map[string]string{
		"/ /a seq\n/ /b": "line 2: want a page, a target and a type",
		"/ /a next":      `line 1: unknown link type "next"`,
		"/ a.html seq":   `line 1: "a.html" is neither a path nor an HTTP URL`,
	} {
		_, err := predictortest.TryStart(t, Spec, hintsapi.Options{"Types": testenv.File(t, file)})
		assert.ErrorContains(t, err, want)
	}
}
