package proxy_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/proxy"
	"github.com/prefetchlab/prefetchlab/surrogate"
)

// withHints has the response for / hint some references.
func withHints(next http.HandlerFunc, references ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/" {
			next(w, r)
			return
		}
		for _, reference := range references {
			w.Header().Add("Link", "<"+reference+">; rel=prefetch")
		}
		// With no body, a client could have it all and leave before the proxy sees the end, which logs an abort.
		fmt.Fprint(w, "page")
	}
}

func TestAPrefetchNamesItsUserAndCarriesNoCredentials(t *testing.T) {
	s := newSite(t, withHints(echoPath, "next"))
	r := newRig(t, s.URL)
	r.do("GET /", "X-Forwarded-For: 192.0.2.1", "User-Agent: ua", "Accept-Encoding: gzip",
		"Cookie: secret", "Authorization: secret", "Proxy-Authorization: secret", "X-Api-Key: secret",
		"Referer: http://site.test/?secret")
	r.awaitCached("/next")
	sent := s.asked("/next")[0].Header
	sent.Del("Via")
	assert.Equal(t, testenv.Header(
		"Sec-Purpose: prefetch", "X-Forwarded-For: 192.0.2.1", "User-Agent: ua", "Accept-Encoding: gzip"), sent)

	assert.Equal(t, "hit; detail=prefetched", r.do("GET /next").status())
	assert.Equal(t, "hit", r.do("GET /next").status())
	assert.Equal(t, "fwd=vary-miss", r.do("GET /next", "Authorization: secret").status(),
		"the anonymous copy is not for a signed-in user")
}

func TestAUserJoinsAPrefetchUnderWay(t *testing.T) {
	release := make(chan struct{})
	s := newSite(t, withHints(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Length", "4")
		fmt.Fprint(w, "ab")
		flush(w)
		hold(r, release)
		fmt.Fprint(w, "cd")
	}, "/next"))
	r := newRig(t, s.URL)
	r.do("GET /")
	c := r.send("GET /next")
	_, err := c.reader.Peek(1)
	require.NoError(t, err)
	close(release)
	assert.Equal(t, "abcd", c.reply().body)
	assert.Len(t, s.asked("/next"), 1)
	assert.Equal(t, []string{"/:fetched", "/next:partial_hit"}, r.events(runlog.TypeUser))
}

func TestARefusedPrefetchIsNotKeptNorRepeatedAndCostsTheUserNothing(t *testing.T) {
	release := make(chan struct{})
	s := newSite(t, withHints(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		if hinting.IsPrefetch(r.Header) {
			hold(r, release)
			w.Header().Set("Cache-Control", "max-age=600")
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	}, "/next"))
	r := newRig(t, s.URL)
	r.do("GET /")
	c := r.send("GET /next")
	r.awaitRequests(2)
	close(release)
	assert.Equal(t, http.StatusOK, c.reply().StatusCode)
	r.do("GET /", "Cache-Control: no-cache")
	assert.Equal(t, []string{"/next:failed"}, r.events(runlog.TypeUpstreamPrefetch))
}

func TestTheRefusalOfAnothersPrefetchIsNotKeptEither(t *testing.T) {
	r := newRig(t, newSite(t, func(w http.ResponseWriter, r *http.Request) {
		if hinting.IsPrefetch(r.Header) {
			w.WriteHeader(http.StatusTooManyRequests)
		}
	}).URL)
	assert.Equal(t, http.StatusTooManyRequests, r.do("GET /a", "Sec-Purpose: prefetch").StatusCode)
	assert.Equal(t, http.StatusOK, r.do("GET /a").StatusCode)
}

func TestAPrefetchGivesWayToAUser(t *testing.T) {
	s := newSite(t, withHints(func(_ http.ResponseWriter, r *http.Request) {
		if hinting.IsPrefetch(r.Header) {
			hold(r, nil)
		}
	}, "/1", "/2", "/3"))
	r := newRig(t, s.URL, "proxy.PrefetchConnections=2")
	r.do("GET /")
	require.Eventually(t, func() bool { return len(s.asked("/1"))+len(s.asked("/2")) == 2 }, eventually, poll)
	assert.Empty(t, s.asked("/3"))
	assert.Equal(t, http.StatusOK, r.do("GET /urgent").StatusCode)
	preempted := func() bool { return s.asked("/2")[0].Context().Err() != nil && len(s.asked("/3")) == 1 }
	require.Eventually(t, preempted, eventually, poll)
	assert.NoError(t, s.asked("/1")[0].Context().Err())
}

func TestHintsMadeForOneUserNeverReachAnother(t *testing.T) {
	s := newSite(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Etag", `"1"`)
		w.Header().Set("Link", "</style>; rel=preload")
		if strings.HasPrefix(r.URL.Path, "/page") {
			w.Header().Set("Link", "</style>; rel=preload, </"+r.UserAgent()+">; rel=prefetch; as=document")
		}
		if r.Header.Get("If-None-Match") != "" {
			w.WriteHeader(http.StatusNotModified)
		}
	})
	predictor := fixture.HintingAt(conf.AtProxy, map[string][]string{"/": {"/page2", "/page3"}})
	r := newRig(t, s.URL, predictor, "proxy.HintPolicy=pass")
	hintsFor := func(user, path string, headers ...string) []string {
		links := r.do("GET "+path, append(headers, "User-Agent: "+user)...).Header["Link"]
		require.Equal(t, "</style>; rel=preload", links[0], "other links stay")
		return slices.Clip(links[1:])
	}
	assert.Equal(t, []string{"</ann>; rel=prefetch; as=document"}, hintsFor("ann", "/page"))
	assert.Empty(t, hintsFor("bob", "/page"))
	assert.Equal(t, []string{"</bob>; rel=prefetch; as=document"}, hintsFor("bob", "/page", "Cache-Control: no-cache"))
	assert.Empty(t, hintsFor("ann", "/page"), "nor those of a 304")

	hintsFor("ann", "/")
	r.awaitCached("/page2")
	r.awaitCached("/page3")
	assert.Empty(t, hintsFor("bob", "/page2"))
	assert.Len(t, hintsFor("ann", "/page3"), 1, "the prefetch was made for her")
	assert.Empty(t, hintsFor("ann", "/page3"))
}

func TestAForwardProxyLearnsLinksBetweenServers(t *testing.T) {
	one, two := newSite(t, echoPath), newSite(t, echoPath)
	var requests []string
	for i, client := range []string{"a", "b", "c"} {
		requests = append(requests,
			fmt.Sprintf("%d %s %s/ 1", 2*i, client, one.URL), fmt.Sprintf("%d %s %s/ 1", 2*i+1, client, two.URL))
	}
	settings := fixture.Settings(t,
		"proxy.predictor.Name=markov", "proxy.Deadline=1m", "proxy.PrefetchHosts="+two.host())
	r := unstartedRig(t)
	r.startWith(proxy.Config{Settings: settings, Train: []string{testenv.Log(t, requests...)}})
	assert.Equal(t, []string{"<" + two.URL + "/>; rel=prefetch"}, r.do("GET " + one.URL + "/").Header["Link"])
	r.awaitCached(two.URL + "/")
}

func TestAForwardProxyLearnsFromALogOfOneSite(t *testing.T) {
	s, r := newSite(t, echoPath), unstartedRig(t)
	settings := fixture.Settings(t, "proxy.predictor.Name=markov", "proxy.Deadline=1m", "proxy.Guard=0")
	log := testenv.Log(t, "0 a "+s.URL+"/1 1", "1 a "+s.URL+"/2 1")
	r.startWith(proxy.Config{Settings: settings, Train: []string{log}})
	r.do("GET " + s.URL + "/1")
	r.awaitCached(s.URL + "/2")
}

func TestIdentityAndHitsReachTheSurrogateThroughTwoProxies(t *testing.T) {
	var seen testenv.Buffer
	script := fixture.Script{Update: func(x *hintsapi.Exchange) { fmt.Fprintln(&seen, x.Client, x.URL, x.Kind) }}
	config := surrogate.Config{Origin: newSite(t, echoPath).URL, Settings: fixture.Settings(t, script.Register())}
	s, err := surrogate.New(t.Context(), config)
	require.NoError(t, err)
	server := httptest.NewServer(s)
	far := newRig(t, server.URL)
	near := newRig(t, far.URL, "proxy.ReportHits=1")

	near.do("GET /a", "X-Forwarded-For: 192.0.2.1")
	near.do("GET /a", "X-Forwarded-For: 192.0.2.2", "User-Agent: ua")
	const hit = `{"address": "192.0.2.3", "url": "/b", "size": 1}`
	report := near.send("POST "+control.HitPath, fmt.Sprint("Content-Length: ", len(hit)))
	fmt.Fprint(report, hit)
	assert.Equal(t, http.StatusNoContent, report.reply().StatusCode)
	assert.Equal(t, []string{"/b:fetched"}, near.events(runlog.TypeReport))
	assert.Equal(t, []string{"/a:fetched", "/b:fetched"}, far.events(runlog.TypeReport))
	server.Close()
	require.NoError(t, s.Close())
	want := []string{"192.0.2.1 /a 0", identity.ClientName("192.0.2.2", "ua") + " /a 2", "192.0.2.3 /b 2", ""}
	assert.ElementsMatch(t, want, strings.Split(seen.String(), "\n"))
}

func TestASiteThatIsNotOursGetsNoReportsAndTheLogSaysSo(t *testing.T) {
	s := newSite(t, echoPath)
	r := newRig(t, s.URL, "proxy.ReportHits=1")
	r.do("GET /a")
	r.do("GET /a")
	r.events(runlog.TypeUser)
	assert.Empty(t, s.asked(control.HitPath))
	assert.Contains(t, r.log.String(), "1 hit report reached no predictor upstream")
}

func TestAProxyPrefetchesTheLinksOfAPageThatItHasNeverSeen(t *testing.T) {
	s := newSite(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		if r.URL.Path == "/" {
			fmt.Fprintf(w, `<a href="https://%s/secret"></a><a href="/next"></a>`, r.Host)
		}
	})
	r := newRig(t, "", "proxy.predictor.Name=links", "proxy.Guard=1")
	page := r.do("GET "+s.URL+"/", "Cookie: mine")
	assert.Empty(t, page.Header["Link"], "its headers left before its links were known")
	r.awaitCached(s.URL + "/next")
	assert.Equal(t, []string{s.URL + "/next:fetched"}, r.events(runlog.TypeUpstreamPrefetch),
		"nothing behind HTTPS is fetched in the clear")
	assert.NotContains(t, r.log.String(), "needs links")
}

func TestThePredictorIsToldTheTypeOfWhatTheProxyPrefetched(t *testing.T) {
	origin := newSite(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/" {
			w.Header().Set("Link", "</logo>; rel=prefetch")
		} else {
			w.Header().Set("Content-Type", "image/png")
		}
		echoPath(w, r)
	})
	prefetched := make(chan hintsapi.Exchange, 1)
	script := fixture.Script{Update: func(x *hintsapi.Exchange) {
		if x.Kind == hintsapi.Prefetch {
			prefetched <- *x
		}
	}}
	r := newRig(t, origin.URL, script.RegisterAt(conf.AtProxy))
	r.do("GET /")
	require.Eventually(t, func() bool { return len(prefetched) > 0 }, eventually, poll)
	x := <-prefetched
	assert.Equal(t, "/logo image/png true", fmt.Sprint(x.URL, " ", x.ContentType, " ", x.Part))
}
