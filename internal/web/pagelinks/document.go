// Package pagelinks reads the links of HTML pages, as they pass or from a
// mirror, and keeps them for predictors.
package pagelinks

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
	"golang.org/x/text/encoding"
	"golang.org/x/text/transform"
	"golang.org/x/text/unicode/norm"
)

// What is past these limits is passed over.
const (
	// MaxHTML is in bytes, both as sent and as unpacked.
	MaxHTML = 4 << 20
	// maxAnchors and maxParts count repeats too.
	maxAnchors, maxParts     = 5000, 200
	maxURL, maxText, maxType = 2048, 300, 32
	maxSegments              = 64
)

// document is what a page's HTML says, before its URL is known.
type document struct {
	base    string
	anchors []anchor
	parts   []string
	// queries is the legacy code page in which a browser would spell them, or nil.
	queries encoding.Encoding
}

type anchor struct{ href, text, kind string }

// parse goes token by token. Building a tree takes time that grows with nesting.
func parse(content []byte, contentType string) *document {
	found, legacy := encodingOf(content, contentType)
	p := parser{document: &document{}, tokens: html.NewTokenizer(transform.NewReader(bytes.NewReader(content), found.NewDecoder()))}
	if legacy {
		p.queries = found
	}
	for {
		switch kind := p.tokens.Next(); kind {
		case html.ErrorToken:
			p.endAnchor()
			return p.document
		case html.TextToken:
			if p.open != nil && p.hidden == 0 && !p.raw {
				p.addText(p.tokens.Text())
			}
		case html.StartTagToken, html.EndTagToken:
			p.tag(kind == html.EndTagToken)
		case html.SelfClosingTagToken:
			// In SVG and XHTML even a script or a title may end so.
			p.tag(false)
			p.tokens.NextIsNotRawText()
			p.raw = false
		}
	}
}

type parser struct {
	*document
	tokens *html.Tokenizer
	// open is the anchor whose text is being read, or nil.
	open *anchor
	text []byte
	// hidden counts the open templates. raw is true inside a script or the like.
	hidden int
	raw    bool
}

type attributes struct {
	href, src, alt, rel, kind string
	// acts is true for an anchor that saves a file or sends a form.
	acts bool
}

// leadsToPage leaves out what a site keeps robots from, since a prefetcher is one.
func (a attributes) leadsToPage() bool {
	href := strings.TrimSpace(a.href)
	return href != "" && href[0] != '#' && !a.acts && !a.relates("nofollow")
}

func (a attributes) relates(how string) bool {
	return slices.Contains(strings.Fields(strings.ToLower(a.rel)), how)
}

// unbroken are the elements that may stand inside a word.
var unbroken = []atom.Atom{
	atom.B, atom.I, atom.U, atom.S, atom.Em, atom.Strong, atom.Span, atom.Font, atom.Small, atom.Big,
	atom.Sub, atom.Sup, atom.Mark, atom.Code, atom.Tt, atom.Abbr, atom.Wbr,
}

var rawText = []atom.Atom{atom.Script, atom.Style, atom.Noscript, atom.Iframe, atom.Textarea, atom.Noembed, atom.Noframes}

func (p *parser) tag(end bool) {
	name, hasAttributes := p.tokens.TagName()
	element := atom.Lookup(name)
	if p.raw = !end && slices.Contains(rawText, element); p.open != nil && !slices.Contains(unbroken, element) {
		p.addText([]byte(" "))
	}
	switch {
	case element == atom.Template && end:
		p.hidden = max(p.hidden-1, 0)
	case element == atom.Template:
		p.hidden++
	case p.hidden > 0:
	case element == atom.A:
		p.endAnchor()
		fallthrough
	default:
		if !end && hasAttributes {
			p.start(element)
		}
	}
}

func (p *parser) start(element atom.Atom) {
	switch element {
	case atom.A:
		if a := p.attributes(); a.leadsToPage() {
			p.open = &anchor{href: a.href, kind: a.kind}
		}
	case atom.Area:
		if a := p.attributes(); a.leadsToPage() {
			p.add(anchor{a.href, a.alt, a.kind})
		}
	case atom.Base:
		p.base = cmp.Or(p.base, p.attributes().href)
	case atom.Img, atom.Script:
		a := p.attributes()
		if p.addPart(a.src); p.open != nil {
			p.addText([]byte(a.alt + " "))
		}
	case atom.Link:
		if a := p.attributes(); a.relates("stylesheet") && !a.relates("alternate") {
			p.addPart(a.href)
		}
	}
}

// attributes takes the first of a repeated one, as a browser does.
func (p *parser) attributes() (a attributes) {
	for more := true; more; {
		var name, value []byte
		name, value, more = p.tokens.TagAttr()
		var field *string
		switch string(name) {
		case "href":
			field = &a.href
		case "download", "data-method", "data-turbo-method":
			a.acts = true
		case "src":
			field = &a.src
		case "alt":
			field = &a.alt
		case "rel":
			field = &a.rel
		case "data-link-type":
			field = &a.kind
		}
		if field != nil && *field == "" {
			*field = string(value)
		}
	}
	return a
}

// addText keeps one space of a run, so that an anchor's indentation takes up no room.
func (p *parser) addText(text []byte) {
	for _, c := range text {
		if len(p.text) > maxText+utf8.UTFMax {
			return
		}
		if c > ' ' {
			p.text = append(p.text, c)
		} else if !bytes.HasSuffix(p.text, []byte(" ")) {
			p.text = append(p.text, ' ')
		}
	}
}

func (p *parser) endAnchor() {
	if p.open != nil {
		p.open.text = string(p.text)
		p.add(*p.open)
	}
	p.open, p.text = nil, p.text[:0]
}

func (d *document) add(a anchor) {
	if len(d.anchors) < maxAnchors && len(a.href) <= maxURL {
		d.anchors = append(d.anchors, anchor{a.href, tidy(a.text, maxText), strings.ToLower(tidy(a.kind, maxType))})
	}
}

func (d *document) addPart(src string) {
	if len(d.parts) < maxParts && src != "" && len(src) <= maxURL {
		d.parts = append(d.parts, src)
	}
}

// tidy returns a copy of text as it reads, in at most so many bytes.
func tidy(text string, limit int) string {
	const softHyphen = "\u00ad"
	text = strings.ReplaceAll(norm.NFC.String(text[:min(len(text), 4*limit)]), softHyphen, "")
	text = strings.Join(strings.Fields(text), " ")
	return strings.Clone(strings.TrimSpace(strings.ToValidUTF8(text[:min(len(text), limit)], "")))
}
