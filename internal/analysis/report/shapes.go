package report

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/classify"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// shapesShown is how many shapes of each kind an inspection lists.
const shapesShown = 8

// URLShape is the requests of one kind for URLs that look alike.
type URLShape struct {
	Kind     kinds.Kind `json:"kind"`
	Shape    string     `json:"shape"`
	Requests int        `json:"requests"`
	URLs     int        `json:"urls"`
	// Evidence is what decided the kind of most of them, and Example their most requested URL.
	Evidence string `json:"evidence"`
	Example  string `json:"example"`
}

// kindsOf counts a trace's requests by kind, and lists the commonest shapes of each.
func kindsOf(t *trace.Trace) (counts map[kinds.Kind]int, top []URLShape) {
	counts, top = map[kinds.Kind]int{}, []URLShape{}
	uses := usesOf(t)
	for _, kind := range kinds.All {
		shapes := shapesOf(uses, kind)
		counts[kind] = 0
		for _, shape := range shapes {
			counts[kind] += shape.Requests
		}
		top = append(top, shapes[:min(len(shapes), shapesShown)]...)
	}
	return counts, top
}

// use is the requests for one URL that have the same kind, for the same reason.
type use struct {
	kind     kinds.Kind
	evidence classify.Evidence
	requests int
}

// urlUses is a URL with its uses, which are few.
type urlUses struct {
	url  string
	uses []use
}

func usesOf(t *trace.Trace) []urlUses {
	byObject := make([]urlUses, len(t.Objects))
	for r := range t.Requests.All {
		of := &byObject[r.Object.Number]
		at := slices.IndexFunc(of.uses, func(u use) bool { return u.kind == r.Kind && u.evidence == r.Evidence })
		if at < 0 {
			at, of.url, of.uses = len(of.uses), r.Object.URL, append(of.uses, use{r.Kind, r.Evidence, 0})
		}
		of.uses[at].requests++
	}
	return byObject
}

// shapesOf returns every shape that has requests of a kind, the commonest first.
func shapesOf(urls []urlUses, kind kinds.Kind) (shapes []URLShape) {
	type sums struct {
		URLShape
		ofExample int
		evidence  [classify.EvidenceCount]int
	}
	byShape := map[string]*sums{}
	for _, u := range urls {
		if !slices.ContainsFunc(u.uses, func(u use) bool { return u.kind == kind }) {
			continue
		}
		shape := classify.Shape(u.url)
		if byShape[shape] == nil {
			byShape[shape] = &sums{URLShape: URLShape{Kind: kind, Shape: shape}}
		}
		s, requests := byShape[shape], 0
		for _, use := range u.uses {
			if use.kind == kind {
				requests, s.evidence[use.evidence] = requests+use.requests, s.evidence[use.evidence]+use.requests
			}
		}
		s.Requests, s.URLs = s.Requests+requests, s.URLs+1
		if requests > s.ofExample {
			s.Example, s.ofExample = u.url, requests
		}
	}
	for _, s := range byShape {
		s.Evidence = classify.Evidence(slices.Index(s.evidence[:], slices.Max(s.evidence[:]))).String()
		shapes = append(shapes, s.URLShape)
	}
	slices.SortFunc(shapes, func(a, b URLShape) int {
		return cmp.Or(cmp.Compare(b.Requests, a.Requests), cmp.Compare(a.Shape, b.Shape))
	})
	return shapes
}

// shapeTexts describes the shapes of one kind, in aligned columns.
func (i Inspection) shapeTexts(kind kinds.Kind) (texts []string) {
	const maxWidth = 56
	name := func(s URLShape) string {
		text := diag.Printable(s.Shape)
		if s.URLs == 1 {
			text = diag.Printable(s.Example)
		}
		if runes := []rune(text); len(runes) > maxWidth {
			return string(runes[:maxWidth-3]) + "..."
		}
		return text
	}
	width := 0
	for _, s := range i.Shapes {
		width = max(width, utf8.RuneCountInString(name(s)))
	}
	digits := len(strconv.Itoa(i.Requests))
	for _, s := range i.Shapes {
		if s.Kind == kind {
			texts = append(texts, fmt.Sprintf("%*d  %-*s  %s", digits, s.Requests, width, name(s), s.Evidence))
		}
	}
	return texts
}
