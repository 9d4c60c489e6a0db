package neuron

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv/predictortest"
)

func ask(p *predictortest.Driver, links ...string) string {
	return p.Ask(hintsapi.Exchange{URL: "/", Links: predictortest.Links(links...)})
}

func prefetch(p *predictortest.Driver, link string) {
	x := predictortest.Via(link)
	x.Kind = hintsapi.Prefetch
	p.Update(x)
}

func evict(p *predictortest.Driver, url string) {
	p.Predictor.(hintsapi.WasteListener).PrefetchUnused(&hintsapi.Exchange{Client: p.Client, URL: url})
}

func TestKeywordsAreTheCapitalisedWords(t *testing.T) {
	assert.Equal(t, []string{"microsoft", "doj"}, keywordsOf("Microsoft is ongoing talks with DOJ"))
	assert.Equal(t, []string{"intel", "celeron"}, keywordsOf("Intel speeds up Celeron strategy"))
}

func TestTheLMSRule(t *testing.T) {
	p := predictortest.Start(t, Spec, hintsapi.Options{"Rate": "0.25", "Threshold": "0.25"})
	page := []string{"/1 Microsoft rises", "/2 DOJ sues Microsoft", "/3 Intel"}
	p.Update(predictortest.Via("/a Microsoft in talks with DOJ"))
	assert.Equal(t, "/2 0.5", ask(p, page...), "each weighs 0.25 * (1 - 0), which is not above the threshold")
	p.Update(predictortest.Via("/b Microsoft again"))
	assert.Equal(t, "/2 0.688, /1 0.438", ask(p, page...), "0.25 + 0.25 * (1 - 0.25)")

	prefetch(p, page[0])
	p.Update(predictortest.Via(page[0]))
	evict(p, "/1")
	assert.Equal(t, "/2 0.688, /1 0.438", ask(p, page...), "a hit changes nothing")

	prefetch(p, page[1])
	evict(p, "/2")
	assert.Equal(t, "/2 0.344, /1 0.266", ask(p, page...), "each loses 0.25 * 0.6875")
}

func TestTheOldestOfTheCacheListCountsAsEvicted(t *testing.T) {
	p := predictortest.Start(t, Spec, hintsapi.Options{"Rate": "0.5", "Threshold": "0", "CacheList": "1"})
	p.Update(predictortest.Via("/a Brazil"))
	prefetch(p, "/b Brazil")
	assert.Equal(t, "/x 0.5", ask(p, "/x Brazil"))
	prefetch(p, "/c Brazil")
	assert.Equal(t, "/x 0.25", ask(p, "/x Brazil"))
}

func TestLinksAreSortedFiveAtATime(t *testing.T) {
	p := predictortest.Start(t, Spec, hintsapi.Options{"Rate": "0.4"})
	p.Update(predictortest.Via("/a Starr Testimony"))
	assert.Equal(t, "/5 0.8, /1 0.4, /7 0.8, /6 0.4",
		ask(p, "/1 Starr", "/2", "/3", "/4", "/5 Starr Testimony", "/6 Starr", "/7 Starr Testimony"))
}

func TestItKnowsACategoryOnASiteThatItHasNeverSeen(t *testing.T) {
	page := []string{"http://two.test/sports/new Brazil wins", "http://two.test/world/new Brazil votes"}
	p := predictortest.Start(t, Spec, nil)
	p.Update(predictortest.Via("http://one.test/Sports/1998/old Brazil draws"))
	assert.Equal(t, "http://two.test/sports/new 0.3", ask(p, page...))
	p.Client = "another"
	assert.Empty(t, ask(p, page...))

	p = predictortest.Start(t, Spec, hintsapi.Options{"CategoryDepth": "0"})
	click := predictortest.Via("http://one.test/sports/old Brazil draws")
	click.Links = predictortest.Links(page...)
	assert.Equal(t, "http://two.test/sports/new 0.3, http://two.test/world/new 0.3", p.Ask(click),
		"a click counts at once")
	assert.Empty(t, ask(p, page...), "but GetHints learns nothing")
}

func TestAFullListLosesTheLightAndFalling(t *testing.T) {
	m := model{rate: 0.5, purgeBelow: 0.02, maxKeywords: 100}
	list := keywords{"falling": {0.01, true}, "sinking": {0.019, true}, "rising": {0.01, false}, "heavy": {0.02, true}}
	for i := 0; len(list) < 100; i++ {
		m.train(&list, fmt.Sprint("Word", i), wanted)
	}
	m.train(&list, "New", wanted)
	assert.Len(t, list, 99)
	assert.NotContains(t, list, "falling")
	assert.Contains(t, list, "rising")

	m.train(&list, "Newer Newest", wanted)
	assert.Len(t, list, 100)
	assert.NotContains(t, list, "rising", "with none to purge, the lightest goes")
	assert.Contains(t, list, "heavy")
}

func TestWeightsDoNotDiverge(t *testing.T) {
	var list keywords
	m := model{rate: 1, maxKeywords: 100}
	for range 2000 {
		m.train(&list, "A Title Of Very Many Capitalised Words", wanted)
	}
	assert.LessOrEqual(t, math.Abs(list["title"].Weight), 1.0)
}
