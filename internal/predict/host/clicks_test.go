package host_test

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// withSite returns a host whose pages link as given.
func withSite(t *testing.T, at conf.Place, script fixture.Script, pages map[string]string) *host.Host {
	script.Reads.Links = true
	return newHostAt(t, at, mirrorOf(t, pages), io.Discard, script.RegisterAt(at))
}

func TestWhichLinkWasClicked(t *testing.T) {
	pages := map[string]string{
		"index.html": "<a href=/a></a><a href=/b></a><a href=/c>",
		"a.html":     "<a href=/c></a><a href=/d>",
		"d.html":     "<a href=/>",
	}
	for visit, want := range map[string]string{
		"/ /a /c":                  "/a", // the latest page that links there
		"/ /a /b":                  "/",  // after the back button, which no log shows
		"/ /a /d /a":               "",   // the back button, where a log shows it
		"/ /a /d /":                "/d",
		"/ /a /a":                  "",
		"/ /a /c<http://www.test/": "/",
		"/ /d<http://other.test/a": "",
		"/ /a<http://site.test/ /d<http://site.test/a /a<http://site.test/": "", // the back button
		"/c<http://site.test/ /c<http://site.test/a":                        "/a",
		"/ /b<http://www.test/ /d<http://www.test/a":                        "/a", // which was prefetched
		"/b<http://site.test/":                                              "/",
		"/b<http://search.test/":                                            "",
		"/ /a<http://www.test/ /d":                                          "", // typed: others have a Referer
		"/ /a<http://www.test/ prefetch:/d":                                 "/a",
		"/ prefetch:/a /d":                                                  "",
		"/ later:/a":                                                        "",
	} {
		var from string
		h := withSite(t, conf.AtSurrogate, fixture.Script{Update: func(x *hintsapi.Exchange) {
			from = ""
			if x.Click != nil {
				from = x.Click.Page
				assert.Equal(t, x.URL, x.Click.URL)
			}
		}}, pages)
		for request := range strings.FieldsSeq(visit) {
			start := strings.Index(request, "/")
			url, referer, _ := strings.Cut(request[start:], "<")
			x := get("c", url)
			x.Referer = referer
			switch request[:start] {
			case "prefetch:":
				x.Kind = hintsapi.Prefetch
			case "later:":
				x.Time = x.Time.Add(time.Hour)
			}
			h.Update(x, site)
		}
		assert.Equal(t, want, from, visit)
	}
}

func TestWhatAPageLinksToMayBeHintedUnlessItMayChangeState(t *testing.T) {
	pages := map[string]string{"index.html": `<a href=/new></a><a href=/Log-Out>`, "new.html": "<img src=new.png>"}
	script := fixture.Script{Hints: func(x *hintsapi.Exchange) (urls []string) {
		for _, link := range x.Links {
			urls = append(append(urls, link.URL), link.Parts...)
		}
		return append(urls, "/unlinked")
	}}
	for at, want := range map[conf.Place][]string{
		conf.AtSurrogate: {"/new", "/new.png"}, conf.AtProxy: {"/new", "/new.png"},
		conf.AtClient: {"/new", "/Log-Out", "/unlinked"},
	} {
		assert.Equal(t, want, hinting.URLsOf(withSite(t, at, script, pages).Hints(get("c", "/"), site)), at)
	}
}

func TestAPredictorThatLacksWhatItNeedsSaysSo(t *testing.T) {
	h := withSite(t, conf.AtSurrogate, fixture.Script{}, map[string]string{"linked.html": "<a href=/a>"})
	for _, url := range []string{"/1", "/2", "/3", "/film.mpg"} {
		h.Hints(get("c", url), site)
	}
	require.ErrorContains(t, h.Health().Err(), "needs links, and had none for any of 3 page views: set trace.Site")
	h.Hints(get("c", "/linked"), site)
	require.NoError(t, h.Health().Err())
	assert.Contains(t, h.Health().Warnings(conf.AtSurrogate)[0], "had them for only 1 of 4 page views")

	var messages strings.Builder
	h = newHostAt(t, conf.AtSurrogate, host.Config{}, &messages, "surrogate.predictor.Name=referrer")
	for range 50 {
		h.Update(get("c", "/"), site)
	}
	const want = ": warning: predictor referrer at the surrogate needs the Referer, and none of 20 requests had one\n"
	assert.Equal(t, want, messages.String())
	assert.ErrorContains(t, h.Health().Err(), "none of 50 requests had one")
}

func TestFiguresThatMayBeTooLowHaveAWarning(t *testing.T) {
	pages := map[string]string{"a/index.html": "<a href=/b/index.html>", "b/index.html": "<a href=/a/index.html>"}
	for want, c := range map[string]struct {
		script fixture.Script
		moves  int
	}{
		"found a link for only 0 of 10 moves": {moves: 10},
		"chooses among a server's hints":      {script: fixture.Script{Reads: hintsapi.Needs{Offers: true}}},
		`among them "http://www.test/b"`: {script: fixture.Script{
			Hints: func(*hintsapi.Exchange) []string { return []string{"http://www.test/b"} },
		}},
	} {
		h := withSite(t, conf.AtClient, c.script, pages)
		for i := range c.moves + 1 {
			x := get("c", []string{"/a/", "/b/"}[i%2])
			h.Hints(x, site)
			h.Update(x, site)
		}
		assert.Contains(t, h.Health().Warning, want)
	}
}
