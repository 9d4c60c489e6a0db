package thrift

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv/predictortest"
)

// trained has seen the visits, in turn, so many times.
func trained(t testing.TB, options hintsapi.Options, times int, visits ...string) *predictortest.Driver {
	tr := predictortest.Start(t, Spec, options)
	for range times {
		tr.Visits(visits...)
	}
	return tr
}

// serve makes the calls of a server, and returns the hinted URLs.
func serve(tr *predictortest.Driver, kind hintsapi.Kind, url string) (urls []string) {
	x := hintsapi.Exchange{
		Time: tr.Now, Client: tr.Client, Kind: kind, Method: http.MethodGet, URL: url,
		Status: http.StatusOK, Part: url == strings.ToLower(url),
	}
	if kind != hintsapi.ReportedHit {
		for _, hint := range tr.GetHints(&x) {
			urls = append(urls, hint.URL)
		}
	}
	tr.UpdateStats(&x)
	return urls
}

func modelOf(tr *predictortest.Driver) *model { return tr.Predictor.(*model) }

func TestItHintsTheNextPageWithItsSubresources(t *testing.T) {
	tr := trained(t, nil, 50, "A a . B b c", "X")
	assert.ElementsMatch(t, []string{"B", "b", "c"}, serve(tr, hintsapi.UserRequest, "A"), "a is asked for at once")
	assert.Empty(t, serve(tr, hintsapi.UserRequest, "a"), "a subresource of the page starts no step")
}

func TestItDoesNotHintWhatTheVisitorHas(t *testing.T) {
	tr := trained(t, nil, 50, "A B b c")
	serve(tr, hintsapi.UserRequest, "b")
	serve(tr, hintsapi.Prefetch, "c")
	assert.Equal(t, []string{"B"}, serve(tr, hintsapi.UserRequest, "A"))
}

func TestAPrefetchedPageCarriesTheHintsForTheStepAfter(t *testing.T) {
	tr := trained(t, nil, 50, "A B C")
	require.Contains(t, serve(tr, hintsapi.UserRequest, "A"), "B")
	assert.Equal(t, []string{"C"}, serve(tr, hintsapi.Prefetch, "B"))
}

func TestHintsThatDoNotFitGoWithTheSubresources(t *testing.T) {
	next := []string{"B"}
	for i := range maxHints + 4 {
		next = append(next, fmt.Sprint("b", i))
	}
	tr := trained(t, nil, 50, "A x y "+strings.Join(next, " "))
	first, rest := serve(tr, hintsapi.UserRequest, "A"), serve(tr, hintsapi.UserRequest, "x")
	assert.Len(t, first, maxHints)
	assert.ElementsMatch(t, next, append(first, rest...))
	assert.Empty(t, serve(tr, hintsapi.UserRequest, "y"))
}

func TestASubresourceAfterASilenceIsAClick(t *testing.T) {
	tr := trained(t, nil, 50, "A . . . x . . . y", "A")
	serve(tr, hintsapi.UserRequest, "A")
	tr.Now = tr.Now.Add(stepGap + time.Second)
	assert.Equal(t, []string{"y"}, serve(tr, hintsapi.UserRequest, "x"))
}

func TestItTellsVisitorsApartByWhereTheyCameFrom(t *testing.T) {
	tr := trained(t, hintsapi.Options{"RequestBudget": "0.02"}, 200, "P Hub X", "Q Hub Y")
	for from, want := range map[string]string{"P": "X", "Q": "Y"} {
		tr.Client = from
		serve(tr, hintsapi.UserRequest, from)
		hints := serve(tr, hintsapi.UserRequest, "Hub")
		require.NotEmpty(t, hints)
		assert.Equal(t, want, hints[0])
	}
}

func TestNoBudgetBuysNoHints(t *testing.T) {
	for _, option := range []string{"Budget", "RequestBudget"} {
		tr := trained(t, hintsapi.Options{option: "0"}, 20, "A B")
		assert.Empty(t, serve(tr, hintsapi.UserRequest, "A"))
		serve(tr, hintsapi.Prefetch, "B")
		saved(t, tr) // which would fail on a price that is not a number
	}
}

func TestGetHintsLearnsNothing(t *testing.T) {
	tr := trained(t, nil, 20, "A a B", "A C")
	before, hints := saved(t, tr), tr.Hints("A")
	require.NotEmpty(t, hints)
	tr.Hints("Unknown")
	tr.Ask(hintsapi.Exchange{URL: "B", Kind: hintsapi.Prefetch})
	assert.Equal(t, hints, tr.Hints("A"))
	assert.Equal(t, before, saved(t, tr))
}

func TestWithoutReportsItDoesNotUnlearnWhatItGetsRight(t *testing.T) {
	tr := trained(t, nil, 30, "A B")
	controls := 0
	const visits = 800
	for range visits {
		tr.Now = tr.Now.Add(time.Hour)
		if hints := serve(tr, hintsapi.UserRequest, "A"); len(hints) > 0 {
			serve(tr, hintsapi.Prefetch, "B")
		} else {
			controls++
			serve(tr, hintsapi.UserRequest, "B")
		}
	}
	assert.InEpsilon(t, visits*controlShare, controls, 0.5)
}

func TestWithoutReportsItLearnsThatAHintHasGoneBad(t *testing.T) {
	tr := trained(t, nil, 30, "A B")
	wasted := 0
	for i := range 4000 {
		tr.Now = tr.Now.Add(time.Hour)
		if hints := serve(tr, hintsapi.UserRequest, "A"); len(hints) > 0 {
			serve(tr, hintsapi.Prefetch, "B")
			wasted += int(indicator(i >= 3000))
		}
	}
	assert.Less(t, wasted, 600, "of the last 1,000 requests, with a budget of half as many")
}

func TestAPrefetchRevealsAHitOnThePageThatHintedIt(t *testing.T) {
	tr := trained(t, nil, 50, "A B C")
	serve(tr, hintsapi.UserRequest, "A")
	require.Equal(t, []string{"C"}, serve(tr, hintsapi.Prefetch, "B"))
	v, _ := modelOf(tr).visitors.visits.Peek(tr.Client)
	v.hints = v.hints[len(v.hints)-1:] // A may have hinted C too
	assert.Equal(t, "A", v.lastPage().url)
	serve(tr, hintsapi.Prefetch, "C")
	assert.Equal(t, "B", v.lastPage().url)
}

func TestDirectories(t *testing.T) {
	for url, want := range map[string]string{
		"/": "", "/a": "/", "/a/": "/", "/a/b.html": "/a/",
		"/?p=1/2": "/?", "/a/b?c": "/a/b?", "http://h/a": "http://h/", "": "",
	} {
		assert.Equal(t, want, newObject(url, false).dir, url)
	}
}

func TestASubresourceThatOvertakesItsPageBelongsToIt(t *testing.T) {
	tr := predictortest.Start(t, Spec, nil)
	page := hintsapi.Exchange{URL: "/page"}
	subresource := hintsapi.Exchange{URL: "/subresource", Part: true, Referer: "http://site.example/page"}
	tr.Ask(page)
	tr.Ask(subresource)
	tr.Update(subresource)
	tr.Update(page)
	site := modelOf(tr).site
	assert.EqualValues(t, 1, site.steps)
	assert.NotNil(t, site.peek(&page).subresources.find(site.peek(&subresource)))
}
