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
	d := predictortest.Start(t, Spec, options)
	for range times {
		d.Visits(visits...)
	}
	return d
}

// serve makes the calls of a server, and returns the hinted URLs.
func serve(d *predictortest.Driver, kind hintsapi.Kind, url string) (urls []string) {
	x := hintsapi.Exchange{
		Time: d.Now, Client: d.Client, Kind: kind, Method: http.MethodGet, URL: url,
		Status: http.StatusOK, Part: url == strings.ToLower(url),
	}
	if kind != hintsapi.ReportedHit {
		for _, hint := range d.GetHints(&x) {
			urls = append(urls, hint.URL)
		}
	}
	d.UpdateStats(&x)
	return urls
}

func modelOf(d *predictortest.Driver) *model { return d.Predictor.(*model) }

func TestItHintsTheNextPageWithItsSubresources(t *testing.T) {
	d := trained(t, nil, 50, "A a . B b c", "X")
	assert.ElementsMatch(t, []string{"B", "b", "c"}, serve(d, hintsapi.UserRequest, "A"), "a is asked for at once")
	assert.Empty(t, serve(d, hintsapi.UserRequest, "a"), "a subresource of the page starts no step")
}

func TestItDoesNotHintWhatTheVisitorHas(t *testing.T) {
	d := trained(t, nil, 50, "A B b c")
	serve(d, hintsapi.UserRequest, "b")
	serve(d, hintsapi.Prefetch, "c")
	assert.Equal(t, []string{"B"}, serve(d, hintsapi.UserRequest, "A"))
}

func TestAPrefetchedPageCarriesTheHintsForTheStepAfter(t *testing.T) {
	d := trained(t, nil, 50, "A B C")
	require.Contains(t, serve(d, hintsapi.UserRequest, "A"), "B")
	assert.Equal(t, []string{"C"}, serve(d, hintsapi.Prefetch, "B"))
}

func TestHintsThatDoNotFitGoWithTheSubresources(t *testing.T) {
	next := []string{"B"}
	for i := range maxHints + 4 {
		next = append(next, fmt.Sprint("b", i))
	}
	d := trained(t, nil, 50, "A x y "+strings.Join(next, " "))
	first, rest := serve(d, hintsapi.UserRequest, "A"), serve(d, hintsapi.UserRequest, "x")
	assert.Len(t, first, maxHints)
	assert.ElementsMatch(t, next, append(first, rest...))
	assert.Empty(t, serve(d, hintsapi.UserRequest, "y"))
}

func TestASubresourceAfterASilenceIsAClick(t *testing.T) {
	d := trained(t, nil, 50, "A . . . x . . . y", "A")
	serve(d, hintsapi.UserRequest, "A")
	d.Now = d.Now.Add(stepGap + time.Second)
	assert.Equal(t, []string{"y"}, serve(d, hintsapi.UserRequest, "x"))
}

func TestItTellsVisitorsApartByWhereTheyCameFrom(t *testing.T) {
	d := trained(t, hintsapi.Options{"RequestBudget": "0.02"}, 200, "P Hub X", "Q Hub Y")
	for from, want := range map[string]string{"P": "X", "Q": "Y"} {
		d.Client = from
		serve(d, hintsapi.UserRequest, from)
		hints := serve(d, hintsapi.UserRequest, "Hub")
		require.NotEmpty(t, hints)
		assert.Equal(t, want, hints[0])
	}
}

func TestNoBudgetBuysNoHints(t *testing.T) {
	for _, option := range []string{"Budget", "RequestBudget"} {
		d := trained(t, hintsapi.Options{option: "0"}, 20, "A B")
		assert.Empty(t, serve(d, hintsapi.UserRequest, "A"))
		serve(d, hintsapi.Prefetch, "B")
		saved(t, d) // which would fail on a price that is not a number
	}
}

func TestGetHintsLearnsNothing(t *testing.T) {
	d := trained(t, nil, 20, "A a B", "A C")
	before, hints := saved(t, d), d.Hints("A")
	require.NotEmpty(t, hints)
	d.Hints("Unknown")
	d.Ask(hintsapi.Exchange{URL: "B", Kind: hintsapi.Prefetch})
	assert.Equal(t, hints, d.Hints("A"))
	assert.Equal(t, before, saved(t, d))
}

func TestWithoutReportsItDoesNotUnlearnWhatItGetsRight(t *testing.T) {
	d := trained(t, nil, 30, "A B")
	controls := 0
	const visits = 800
	for range visits {
		d.Now = d.Now.Add(time.Hour)
		if hints := serve(d, hintsapi.UserRequest, "A"); len(hints) > 0 {
			serve(d, hintsapi.Prefetch, "B")
		} else {
			controls++
			serve(d, hintsapi.UserRequest, "B")
		}
	}
	assert.InEpsilon(t, visits*controlShare, controls, 0.5)
}

func TestWithoutReportsItLearnsThatAHintHasGoneBad(t *testing.T) {
	d := trained(t, nil, 30, "A B")
	wasted := 0
	for i := range 4000 {
		d.Now = d.Now.Add(time.Hour)
		if hints := serve(d, hintsapi.UserRequest, "A"); len(hints) > 0 {
			serve(d, hintsapi.Prefetch, "B")
			wasted += int(indicator(i >= 3000))
		}
	}
	assert.Less(t, wasted, 600, "of the last 1,000 requests, with a budget of half as many")
}

func TestAPrefetchRevealsAHitOnThePageThatHintedIt(t *testing.T) {
	d := trained(t, nil, 50, "A B C")
	serve(d, hintsapi.UserRequest, "A")
	require.Equal(t, []string{"C"}, serve(d, hintsapi.Prefetch, "B"))
	v, _ := modelOf(d).visitors.visits.Peek(d.Client)
	v.hints = v.hints[len(v.hints)-1:] // A may have hinted C too
	assert.Equal(t, "A", v.lastPage().url)
	serve(d, hintsapi.Prefetch, "C")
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
	d := predictortest.Start(t, Spec, nil)
	page := hintsapi.Exchange{URL: "/page"}
	subresource := hintsapi.Exchange{URL: "/subresource", Part: true, Referer: "http://site.example/page"}
	d.Ask(page)
	d.Ask(subresource)
	d.Update(subresource)
	d.Update(page)
	site := modelOf(d).site
	assert.EqualValues(t, 1, site.steps)
	assert.NotNil(t, site.peek(&page).subresources.find(site.peek(&subresource)))
}
