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
	// category indexes categories, and is -1 for the home page. An article has one of its topics.
	category int
	topic    string
	// appeal is how strongly a link to the page draws clicks.
	appeal float64
	// links are in the order in which they stand on the page.
	links  []link
	images []*object
}

type link struct {
	to   *page
	kind linkType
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

// layOut makes a home page, a section for each category, and articles.
func layOut(random *rand.Rand, articles int) *site {
	s := &site{
		home:  &page{object: object{path: "/"}, title: "Home", category: -1, appeal: 1},
		style: &object{path: "/assets/site.css"}, script: &object{path: "/assets/site.js"}, logo: &object{path: "/assets/logo.png"},
	}
	for i, c := range categories {
		dir := "/" + strings.ToLower(c.name) + "/"
		section := &page{object: object{path: dir}, title: c.name, category: i, appeal: 1, images: []*object{{path: dir + "banner.png"}}}
		s.sections = append(s.sections, section)
		s.home.link(section, subtype)
	}
	s.pages = append([]*page{s.home}, s.sections...)
	byCategory, byTopic := make([][]*page, len(categories)), map[string][]*page{}
	for n := range articles {
		p := newArticle(random, n, s.sections[n%len(categories)])
		byCategory[p.category], byTopic[p.topic] = append(byCategory[p.category], p), append(byTopic[p.topic], p)
		s.pages = append(s.pages, p)
	}
	for i, series := range byCategory {
		for _, p := range series[:min(len(series), 10)] {
			s.sections[i].link(p, instance)
		}
		s.sections[i].link(s.home, reference)
		for place, p := range series {
			p.link(series[(place+1)%len(series)], sequential)
			p.link(pick(random, byTopic[p.topic]), similar)
			for range 2 + random.IntN(3) {
				p.link(skewedPick(random, series), pick(random, []linkType{causeEffect, implication, reference}))
			}
			p.link(skewedPick(random, s.pages), reference)
			// Otherwise a link's position would tell its type.
			random.Shuffle(len(p.links), func(a, b int) { p.links[a], p.links[b] = p.links[b], p.links[a] })
			p.link(s.sections[i], reference)
			p.link(s.home, reference)
		}
	}
	return s
}

func newArticle(random *rand.Rand, n int, section *page) *page {
	topic := skewedPick(random, categories[section.category].topics)
	title := topic + " " + pick(random, genres)
	stem := fmt.Sprintf("%s%s-%d", section.path, strings.ReplaceAll(strings.ToLower(title), " ", "-"), n+1)
	p := &page{object: object{path: stem + ".html"}, title: title, category: section.category, topic: topic, appeal: logNormal(random, 1, 0.6)}
	for i := range random.IntN(4) {
		p.images = append(p.images, &object{path: fmt.Sprintf("%s-%c.png", stem, 'a'+i)})
	}
	return p
}

func (p *page) link(to *page, kind linkType) {
	if to != p && !slices.ContainsFunc(p.links, func(l link) bool { return l.to == to }) {
		p.links = append(p.links, link{to, kind})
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
