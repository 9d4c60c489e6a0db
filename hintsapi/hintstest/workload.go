package hintstest

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// step is an exchange, and the calls that it leads to.
type step struct {
	hintsapi.Exchange
	getHints, updateStats, evicted bool
}

const (
	pageCount, clientCount, clickCount = 16, 6, 400
	siteURL                            = "http://site.example"
)

var (
	firstClick = time.Date(2024, time.March, 4, 9, 0, 0, 0, time.UTC)
	linkTexts  = []string{"Winter Sailing", "Sailing Knots", "Winter Birds", "EU Birds of prey"}
	linkTypes  = []string{"seq", "", "sim", "st", "unheard-of"}
	oddURLs    = []string{"/", "//twice", "/q?a=%FF&b", "/cgi-bin/x.pl", "http://other.example:81/", longURL}
	longURL    = "/" + strings.Repeat("long/", 1000)
)

func pageURL(page int) string { return fmt.Sprintf("/topic%d/%d.html", page%2, page) }

func subresourcesOf(page int) []string {
	return []string{"/site.css", fmt.Sprintf("/images/%d.png", page)}
}

func target(page, link int) int { return (page + 1 + link*link) % pageCount }

func linksOf(page int) (links []hintsapi.Link) {
	for i := range 4 {
		to := target(page, i)
		links = append(links, hintsapi.Link{
			URL: pageURL(to), Text: linkTexts[to%len(linkTexts)], Position: i + 1,
			Type: linkTypes[to%len(linkTypes)], Parts: subresourcesOf(to),
		})
	}
	return append(links, hintsapi.Link{URL: oddURLs[page%len(oddURLs)], Position: len(links) + 1})
}

func get(now time.Time, client int, url string) step {
	return step{getHints: true, updateStats: true, Exchange: hintsapi.Exchange{
		Time: now, Client: fmt.Sprint("192.0.2.", client+1), Method: http.MethodGet, URL: url,
		Status: http.StatusOK, ContentType: "text/html", Size: 2000,
	}}
}

func view(now time.Time, client, page int) step {
	s := get(now, client, pageURL(page))
	s.Links = linksOf(page)
	return s
}

func click(now time.Time, client, from, link int) step {
	s := view(now, client, target(from, link))
	s.Referer, s.Click = siteURL+pageURL(from), &hintsapi.Click{Page: pageURL(from), Link: linksOf(from)[link]}
	return s
}

// workload is a few hours of visits to a small site. It must not be changed.
var workload = sync.OnceValue(func() (steps []step) {
	random, now := rand.New(rand.NewPCG(1, 2)), firstClick
	var at [clientCount]int
	for i := range clickCount {
		now = now.Add(time.Duration(random.IntN(40)) * time.Second)
		if i == clickCount/2 {
			now = now.Add(2 * hintsapi.VisitGap)
		}
		client, link := random.IntN(clientCount), min(random.IntN(4), random.IntN(4))
		page := click(now, client, at[client], link)
		at[client] = target(at[client], link)
		// Some come as in training, and some as a live server sees them.
		page.getHints = i >= clickCount/10
		switch i % 7 {
		case 0:
			page.Kind, page.getHints = hintsapi.ReportedHit, false
		case 1:
			page.Size, page.RequestHeader = -1, http.Header{"Accept": {"*/*"}}
			page.ResponseHeader = http.Header{"Content-Type": {"text/html"}}
		case 2:
			page.Status, page.Links = http.StatusNotModified, nil
			page.Offers = []hintsapi.Hint{{URL: pageURL(0), Note: "for_some_other"}, {URL: pageURL(1)}}
		}
		steps = append(steps, page)
		for _, url := range subresourcesOf(at[client]) {
			subresource := get(now, client, url)
			subresource.Part, subresource.ContentType, subresource.Referer = true, "image/png", siteURL+page.URL
			steps = append(steps, subresource)
		}
		steps = append(steps, otherSteps(now, client, at[client], i)...)
	}
	return steps
})

// otherSteps returns what else may happen after the ith click.
func otherSteps(now time.Time, client, page, i int) []step {
	odd := get(now, client, oddURLs[i/10%len(oddURLs)])
	switch i % 10 {
	case 0, 1:
		prefetch := click(now, client, page, 3)
		prefetch.Kind = hintsapi.Prefetch
		unused := hintsapi.Exchange{Time: now, Client: prefetch.Client, Kind: hintsapi.Prefetch, URL: prefetch.URL}
		return []step{prefetch, {Exchange: unused, evicted: true}}[:1+i%10]
	case 2:
		odd.Size, odd.ContentType, odd.Referer = 0, "", "not a URL"
	case 3:
		odd.Status, odd.getHints = http.StatusNotFound, false
	case 4:
		odd.Method, odd.getHints = http.MethodPost, false
	case 5:
		odd.Background, odd.getHints = true, false
	case 6:
		odd.Download, odd.getHints = true, false
	default:
		return nil
	}
	return []step{odd}
}

func future() map[string][]string {
	urls := map[string][]string{}
	for _, s := range workload() {
		if s.IsAccess() {
			urls[s.Client] = append(urls[s.Client], s.URL)
		}
	}
	return urls
}

// idleAndProbes returns an idle period in which all visits end and periodic functions run,
// and then a GetHints for each page.
func idleAndProbes() (idle, probes []step) {
	now := workload()[len(workload())-1].Time.Add(2 * hintsapi.VisitGap)
	failed := get(now, clientCount, "/")
	failed.Status, failed.getHints = http.StatusInternalServerError, false
	for page := range pageCount {
		probe := view(now, page%clientCount, page)
		probe.updateStats = false
		probes = append(probes, probe)
	}
	return []step{failed}, probes
}
