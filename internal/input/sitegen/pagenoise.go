package sitegen

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"math"
	"strconv"
	"strings"
	"time"
)

// prefetches has a router fetch the first links of each page as it shows, each once in a visit.
func (n noiseSource) prefetches() noise {
	spell := n.spelling(
		"{path}?_rsc={word}", "/_next/data/{word}{stem}.json", "/page-data{stem}/page-data.json",
		"{path}?{word}=1", "/{word}{path}", "{stem}.{word}", "{path}", "{path}")
	links, delay, share := 2+n.random.IntN(4), n.seconds(0.02, 1), 0.1+n.random.Float64()/2
	return func(visit []*view) {
		held := map[*page]bool{}
		for _, w := range visit {
			held[w.page] = true
			start := w.loaded + n.vary(delay, 0.5)
			for _, l := range w.page.links[:min(links, len(w.page.links))] {
				target, size := spell(l.to, 0), l.to.size
				if target != l.to.path {
					size = int(share * float64(size))
				}
				if !held[l.to] {
					held[l.to] = true
					n.fetch(w, target, size, start)
				}
			}
		}
	}
}

// bareImages adds images whose URLs have no extension.
func (n noiseSource) bareImages() noise {
	return n.subresources(n.spelling(
		"/media/{id}", "/{word}/{hash}", "/image?id={id}&w=640", "/{word}.php?f={hash}", "/{word}{stem}/{id}/large",
		"/_next/image?url=%2F{hash}.jpg&w=828&q=75"))
}

// newExtensions adds subresources of two types that the web of 2004 did not have.
func (n noiseSource) newExtensions() noise {
	images := n.subresources(n.spelling("/img/{hash}.jxl", "/img/{hash}.heic", "{stem}-{id}.apng", "/{word}/{id}.jp2"))
	others := n.subresources(n.spelling("/fonts/{id}.otf", "/lib/{hash}.wasm", "/{word}/{id}.glb", "/art/{id}.lottie"))
	return func(visit []*view) {
		images(visit)
		others(visit)
	}
}

// subresources gives each page a few more, which a browser requests once the document has arrived, and keeps.
func (n noiseSource) subresources(spell spelling) noise {
	of, median := map[*page][]*object{}, 5000+30_000*n.random.Float64()
	for _, p := range n.site.pages {
		for i := range 1 + n.random.IntN(3) {
			of[p] = append(of[p], &object{spell(p, i), int(logNormal(n.random, median, 0.6))})
		}
	}
	return func(visit []*view) {
		for _, w := range visit {
			for _, o := range of[w.page] {
				if !w.visitor.cached[o] {
					w.visitor.cached[o] = true
					n.fetch(w, o.path, o.size, w.requests[0].end()+n.seconds(0.005, 0.2))
				}
			}
		}
	}
}

// calls has each page's script make one request.
func (n noiseSource) calls() noise {
	spell := n.spelling(
		"/api/comments?post={id}", "/wp-admin/admin-ajax.php?action={word}&id={id}", "{path}?{word}=sync",
		"/?{word}={id}", "/{word}/{id}", "/{word}", "/{word}.php?r={random}", "{stem}/{word}")
	delay, size := n.seconds(0.02, 2), 50+n.random.IntN(8000)
	return func(visit []*view) {
		for _, w := range visit {
			n.fetch(w, spell(w.page, 0), size+n.random.IntN(size/10), w.loaded+n.vary(delay, 0.3))
		}
	}
}

// heartbeat has each page poll for as long as it is open.
func (n noiseSource) heartbeat() noise {
	spell := n.spelling("/ping", "/api/notifications?_={random}", "/{word}", "/{word}/{id}", "/?{word}={random}")
	period, size := time.Duration(pick(n.random, []int{3, 5, 10, 15, 20, 30, 60}))*time.Second, 2+n.random.IntN(900)
	// A script may time the next poll from the response to the last.
	drift := pick(n.random, []float64{0.005, 0.3})
	return func(visit []*view) {
		for _, w := range visit {
			for at := w.loaded + period; at < w.left; at += period + n.seconds(0.001, drift) {
				n.fetch(w, spell(w.page, 0), size, at)
			}
		}
	}
}

// fetch has a page make a request, unless the visitor has left it by then.
func (n noiseSource) fetch(w *view, path string, size int, start time.Duration) {
	if start < w.left {
		r := w.newRequest(path, size, start)
		r.elapsed = responseTime(n.random, size)
		w.requests = append(w.requests, r)
	}
}

// spelling returns the URL of the i-th thing that belongs to a page.
type spelling func(p *page, i int) string

// spelling picks one of some patterns. In a pattern, {word} is made up for the site, {random} is new at each
// use, {id} and {hash} identify the thing, {path} is the page's, and {stem} is that without its ending.
func (n noiseSource) spelling(patterns ...string) spelling {
	var word []byte
	for range 2 + n.random.IntN(2) {
		word = append(word, pick(n.random, []byte("bdfgklmnprstvz")), pick(n.random, []byte("aeiou")))
	}
	pattern, salt := strings.ReplaceAll(pick(n.random, patterns), "{word}", string(word)), n.random.Uint32()
	return func(p *page, i int) string {
		hash := crc32.Update(salt, crc32.IEEETable, fmt.Append(nil, p.path, i))
		stem := strings.TrimSuffix(strings.TrimSuffix(p.path, ".html"), "/")
		return strings.NewReplacer("{path}", p.path, "{stem}", cmp.Or(stem, "/index"),
			"{id}", fmt.Sprint(hash%1_000_000), "{hash}", fmt.Sprintf("%08x", hash),
			"{random}", strconv.FormatUint(n.random.Uint64(), 36)).Replace(pattern)
	}
}

// seconds returns a time between two bounds, with each order of magnitude as likely as another.
func (n noiseSource) seconds(low, high float64) time.Duration {
	return time.Duration(low * math.Pow(high/low, n.random.Float64()) * float64(time.Second))
}

// vary returns d, give or take a share of it.
func (n noiseSource) vary(d time.Duration, share float64) time.Duration {
	return time.Duration(float64(d) * (1 + share*(2*n.random.Float64()-1)))
}
