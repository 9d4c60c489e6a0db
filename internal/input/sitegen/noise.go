package sitegen

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"path"
	"slices"
	"strings"
)

// noise adds to the requests of a visit, or changes how they are logged. It is called for each visit in turn.
type noise func(visit []*view)

// noises are applied in this order, since the later ones also act on the requests of the earlier.
var noises = []struct {
	name string
	// choose decides how this noise looks on one site.
	choose func(noiseSource) noise
}{
	{"prefetches", noiseSource.prefetches},
	{"bare-images", noiseSource.bareImages},
	{"new-extensions", noiseSource.newExtensions},
	{"calls", noiseSource.calls},
	{"heartbeat", noiseSource.heartbeat},
	{"download", noiseSource.download},
	{"redirects", noiseSource.redirects},
	{"tracking", noiseSource.tracking},
	{"logged-twice", noiseSource.loggedTwice},
	{"crawlers", noiseSource.crawlers},
	{"cdn", noiseSource.cdn},
}

// NoiseNames lists the kinds of noise.
func NoiseNames() (names []string) {
	for _, n := range noises {
		names = append(names, n.name)
	}
	return names
}

// ParseNoise checks a user's names of noise, of which "all" stands for every one.
func ParseNoise(names []string) ([]string, error) {
	all := NoiseNames()
	for _, name := range names {
		if name != "all" && !slices.Contains(all, name) {
			return nil, fmt.Errorf("%q: want all, or any of %s", name, strings.Join(all, ", "))
		}
	}
	if slices.Contains(names, "all") {
		return all, nil
	}
	return names, nil
}

// noiseSource is what one noise is made from. Each has its own stream, so it looks the same beside any other.
type noiseSource struct {
	random *rand.Rand
	site   *site
	visits int
}

func newNoise(s *site, seed int, config Config) (chosen []noise) {
	for i, n := range noises {
		if slices.Contains(config.Noise, n.name) {
			chosen = append(chosen, n.choose(noiseSource{newStream(seed, firstNoiseStream+i), s, config.Visits}))
		}
	}
	return chosen
}

// download has one visitor save a file of some gigabytes.
func (n noiseSource) download() noise {
	spell := n.spelling("/files/{word}.iso", "/releases/{word}-2.1.tar.zst", "/download?id={id}", "/{word}/{hash}")
	visitsToGo := n.random.IntN(n.visits)
	return func(visit []*view) {
		if visitsToGo == 0 {
			w := pick(n.random, visit)
			r := w.newRequest(spell(w.page, 0), (1000+n.random.IntN(1000))<<20, (w.loaded+w.left)/2)
			r.elapsed = n.seconds(60, 900)
			w.requests = append(w.requests, r)
		}
		visitsToGo--
	}
}

// redirects makes the links to a directory lack its final slash.
func (n noiseSource) redirects() noise {
	status := pick(n.random, []int{http.StatusMovedPermanently, http.StatusFound, http.StatusPermanentRedirect})
	size := n.random.IntN(350)
	return func(visit []*view) {
		for i, w := range visit[1:] {
			clicked := w.depth > visit[i].depth
			if link, isDirectory := strings.CutSuffix(w.page.path, "/"); clicked && isDirectory && link != "" {
				r := w.requests[0]
				r.path, r.status, r.size, r.elapsed = link, status, size, n.seconds(0.02, 0.3)
				r.start -= r.elapsed
				w.requests = append(w.requests, r)
			}
		}
	}
}

// tracking gives a parameter to each landing from another site, and so to the Referers that name it.
func (n noiseSource) tracking() noise {
	queries := []string{
		"fbclid=IwAR{random}", "gclid=Cj0K{random}&gad_source=1", "msclkid={random}", "srsltid=AfmB{random}",
		"utm_source={word}&utm_medium=email&utm_campaign={id}", "mc_cid={hash}&mc_eid={random}", "ttclid={random}",
	}
	spellings := []spelling{n.spelling(queries...), n.spelling(queries...)}
	return func(visit []*view) {
		landing := visit[0].historyEntry
		if landing.referer == "" {
			return
		}
		query := "?" + pick(n.random, spellings)(landing.page, 0)
		// The back button returns to the URL with the parameter, but a link to the same page does not.
		for _, w := range visit {
			if w.depth == 0 {
				w.requests[0].path += query
			}
			for i, r := range w.requests {
				if w.depth <= 1 && r.referer == siteURL+landing.page.path {
					w.requests[i].referer += query
				}
			}
		}
	}
}

// loggedTwice logs each static file as both nginx and Apache do under Plesk. Apache's size includes the headers.
func (n noiseSource) loggedTwice() noise {
	headers, dynamic := 200+n.random.IntN(400), []string{"", ".html", ".json", ".php"}
	return func(visit []*view) {
		for _, w := range visit {
			for _, r := range w.requests {
				if !strings.Contains(r.path, "?") && !slices.Contains(dynamic, path.Ext(r.path)) {
					r.start, r.size = r.start+n.seconds(0.0005, 0.005), r.size+headers
					w.requests = append(w.requests, r)
				}
			}
		}
	}
}

// crawlers have a browser's User-Agent. Each takes pages alone, with no Referer, at its own pace.
func (n noiseSource) crawlers() noise {
	address, visitsPerCrawler := netip.MustParseAddr("2001:db8:c::"), 5+n.random.IntN(20)
	return func(visit []*view) {
		if n.random.IntN(visitsPerCrawler) > 0 {
			return
		}
		address = address.Next()
		pages := slices.Clone(n.site.pages)
		if n.random.IntN(2) == 0 {
			slices.SortFunc(pages, func(a, b *page) int { return strings.Compare(a.path, b.path) })
		}
		w, pause, jitter := visit[0], n.seconds(0.2, 30), n.random.Float64()
		r := request{address: address, userAgent: pick(n.random, userAgents), start: w.left, status: http.StatusOK}
		for _, p := range pages[:min(len(pages), 15+n.random.IntN(100))] {
			r.path, r.size, r.elapsed = p.path, p.size, responseTime(n.random, p.size)
			w.requests = append(w.requests, r)
			r.start = r.end() + n.vary(pause, jitter)
		}
	}
}

// cdn logs each request under the address of one of a CDN's servers.
func (n noiseSource) cdn() noise {
	// Cloudflare twice, CloudFront, Fastly and Akamai.
	network := pick(n.random, [][2]byte{{172, 68}, {162, 158}, {130, 176}, {167, 82}, {23, 48}})
	servers := make([]netip.Addr, 10+n.random.IntN(200))
	for i := range servers {
		host := n.random.IntN(1 << 14)
		servers[i] = netip.AddrFrom4([4]byte{network[0], network[1], byte(host >> 8), byte(host)})
	}
	return func(visit []*view) {
		for _, w := range visit {
			for i := range w.requests {
				w.requests[i].address = pick(n.random, servers)
			}
		}
	}
}
