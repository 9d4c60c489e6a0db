package sitegen

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
)

// object is a file of the site. Its size is known once it is written.
type object struct {
	path string
	size int
}

type page struct {
	object
	title string
	// topic indexes topics, and is -1 for the home page.
	topic int
	// appeal is how strongly a link to the page draws clicks.
	appeal float64
	// links are in the order in which they stand on the page.
	links  []*page
	images []*object
}

type site struct {
	home     *page
	pages    []*page
	sections []*page
	// Every page loads these.
	style, script, logo *object
}

// parts returns what a browser loads with p.
func (s *site) parts(p *page) []*object {
	return append([]*object{s.style, s.script, s.logo}, p.images...)
}

// layOut makes a home page, a section for each topic, and articles.
func layOut(random *rand.Rand, articles int) *site {
	s := &site{
		home:  &page{object: object{path: "/"}, title: "Home", topic: -1, appeal: 1},
		style: &object{path: "/assets/site.css"}, script: &object{path: "/assets/site.js"}, logo: &object{path: "/assets/logo.png"},
	}
	byTopic := make([][]*page, len(topics))
	for i, t := range topics {
		dir := "/" + strings.ToLower(t.name) + "/"
		s.sections = append(s.sections, &page{
			object: object{path: dir}, title: t.name, topic: i, appeal: 1, images: []*object{{path: dir + "banner.png"}},
		})
	}
	s.home.links = s.sections
	s.pages = append([]*page{s.home}, s.sections...)
	for n := range articles {
		p := newArticle(random, n, s.sections[n%len(topics)])
		byTopic[p.topic] = append(byTopic[p.topic], p)
		s.pages = append(s.pages, p)
	}
	for i, series := range byTopic {
		s.sections[i].links = append(slices.Clone(series[:min(len(series), 10)]), s.home)
		for place, p := range series {
			p.link(series[(place+1)%len(series)])
			for range 2 + random.IntN(4) {
				p.link(skewedPick(random, series))
			}
			p.link(skewedPick(random, s.pages))
			p.link(s.sections[i])
			p.link(s.home)
		}
	}
	return s
}

func newArticle(random *rand.Rand, n int, section *page) *page {
	words := topics[section.topic].words
	title := pick(random, words) + " " + pick(random, genres)
	stem := fmt.Sprintf("%s%s-%d", section.path, strings.ReplaceAll(strings.ToLower(title), " ", "-"), n+1)
	p := &page{object: object{path: stem + ".html"}, title: title, topic: section.topic, appeal: logNormal(random, 1, 0.6)}
	for i := range random.IntN(4) {
		p.images = append(p.images, &object{path: fmt.Sprintf("%s-%c.png", stem, 'a'+i)})
	}
	return p
}

func (p *page) link(to *page) {
	if to != p && !slices.Contains(p.links, to) {
		p.links = append(p.links, to)
	}
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }

// skewedPick favours the first few, as popularity on real sites does.
func skewedPick[T any](random *rand.Rand, from []T) T {
	return from[min(int(math.Pow(float64(len(from)+1), random.Float64())), len(from))-1]
}

func logNormal(random *rand.Rand, median, spread float64) float64 {
	return median * math.Exp(spread*random.NormFloat64())
}
