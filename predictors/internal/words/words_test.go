package words

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/predictortest"
)

func ask(p *predictortest.Driver, links ...string) string {
	return p.Ask(hintsapi.Exchange{URL: "/", Links: predictortest.Links(links...)})
}

// The list is that of the paper's Figure 3.
func TestLinksAreRankedByTheSumOfTheirWords(t *testing.T) {
	p := predictortest.Start(t, Spec, nil)
	list := map[string]int{"Java": 13, "multimedia": 10, "computing": 9, "prefetching": 9, "caching": 7}
	for word, clicks := range list {
		for range clicks {
			p.Update(predictortest.Via("/x " + word))
		}
	}
	assert.Equal(t, "/both 16, /upper 13, /lower 13", ask(p, "/none Cooking", "/upper JAVA",
		"/both Caching and prefetching", "/lower java, java", "/dynamic?q Java multimedia"))
	p.Client = "another"
	assert.Empty(t, ask(p, "/upper JAVA"), "each user has a list")
}

func TestWordsHaveFourLettersOrAreAllCapitals(t *testing.T) {
	assert.Equal(t, []string{"tour", "eu", "mpeg", "y2k", "über", "οδοσ"},
		new(model).wordsOf("The 1998 tour of the EU: MPEG-2, Y2K, Über Öl, οδος ΟΔΟΣ"))
}

func TestAtMostFifteenAreHinted(t *testing.T) {
	p := predictortest.Start(t, Spec, nil)
	p.Update(predictortest.Via("/x Tibet"))
	assert.Equal(t, 15, strings.Count(ask(p, slices.Repeat([]string{"/t Tibet"}, 20)...), "/t"))
}

func TestAClickCountsAtOnceAndAPrefetchNever(t *testing.T) {
	p := predictortest.Start(t, Spec, nil)
	x := predictortest.Via("/x Travel in Tibet")
	x.Links = predictortest.Links("/t Tibet")
	assert.Equal(t, "/t 1", p.Ask(x))
	x.Kind = hintsapi.Prefetch
	p.Update(x)
	assert.Empty(t, ask(p, "/t Tibet"))
}

func TestSynonyms(t *testing.T) {
	for _, file := range []string{
		"# cars\ncar, Automobile\n\nfilm movie\n",
		"\ufeff\"car\";automobile;\r\n;;\r\nfilm\tmovie",
	} {
		p := predictortest.Start(t, Spec, hintsapi.Options{"Synonyms": testenv.File(t, file)})
		p.Update(predictortest.Via("/x An automobile film"))
		assert.Equal(t, "/both 2, /car 1", ask(p, "/car My car, my automobile", "/both Car movie", "/none Bus"))
	}
	for file, want := range map[string]string{
		"car, auto\nlonely":    "line 2: want two words or more",
		"car, motor car":       `line 1: "motor car" is more than one word`,
		"car, auto\nbus, auto": `line 2: "auto" is already a synonym of "car"`,
		"caf\xe9, bistro":      "line 1 is not in UTF-8",
	} {
		_, err := predictortest.TryStart(t, Spec, hintsapi.Options{"Synonyms": testenv.File(t, file)})
		assert.ErrorContains(t, err, want)
	}
}

func TestAFullListKeepsItsCommonWords(t *testing.T) {
	p := predictortest.Start(t, Spec, hintsapi.Options{"MaxWords": "10"})
	for i := range 100 {
		p.Update(predictortest.Via(fmt.Sprint("/x common rare", i)))
	}
	assert.LessOrEqual(t, len(*p.Predictor.(*model).GetOrAdd(p.Client)), 10)
	assert.Equal(t, "/c 100", ask(p, "/c common"))
}
