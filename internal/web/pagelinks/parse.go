// Package pagelinks reads the links of HTML pages, from responses or from a
// mirror on disk, and keeps them for predictors.
package pagelinks

import (
	"bytes"
	"cmp"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
	"golang.org/x/net/html/charset"
	"golang.org/x/text/encoding"
	"golang.org/x/text/unicode/norm"
)

// What exceeds these limits is ignored.
const (
	// MaxHTML is how many bytes of a page are read, both before and after decompression.
	MaxHTML = 4 << 20
	// maxAnchors and maxSubresources count repeats too.
	maxAnchors, maxSubresources = 5000, 200
	maxURL, maxText, maxType    = 2048, 300, 32
	maxSegments                 = 64
)

// document is what a page's HTML says, before its URL is known.
type document struct {
	base         string
	anchors      []anchor
	subresources []string
	// queryEncoding is the legacy code page in which a browser would encode queries, or nil.
	queryEncoding encoding.Encoding
}

type anchor struct{ href, text, linkType string }

// parse goes token by token. Building a tree takes time that grows with nesting.
func parse(content []byte, contentType string) *document {
	found, legacy := encodingOf(content, contentType)
	p := parser{document: &document{}, tokens: html.NewTokenizer(found.NewDecoder().Reader(bytes.NewReader(content)))}
	if legacy {
		p.queryEncoding = found
	}
	for {
		kind := p.tokens.Next()
		switch kind {
		case html.ErrorToken:
			p.endAnchor()
			return p.document
		case html.TextToken:
			if p.open != nil && p.templates == 0 && !p.raw {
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
	// templates counts the open template elements, whose content is not shown. raw is true inside a script or the like.
	templates int
	raw       bool
}

type attributes struct {
	href, src, alt, rel, linkType string
	// isAction is true for an anchor that saves a file or sends a form.
	isAction bool
}

// leadsToPage leaves out what a site keeps robots from, since a prefetcher is one.
func (a attributes) leadsToPage() bool {
	href := strings.TrimSpace(a.href)
	return href != "" && href[0] != '#' && !a.isAction && !a.hasRel("nofollow")
}

func (a attributes) hasRel(relation string) bool {
	return slices.Contains(strings.Fields(strings.ToLower(a.rel)), relation)
}

// inlineElements may stand inside a word.
var inlineElements = []atom.Atom{
	atom.B, atom.I, atom.U, atom.S, atom.Em, atom.Strong, atom.Span, atom.Font, atom.Small, atom.Big,
	atom.Sub, atom.Sup, atom.Mark, atom.Code, atom.Tt, atom.Abbr, atom.Wbr,
}

var rawTextElements = []atom.Atom{
	atom.Script, atom.Style, atom.Noscript, atom.Iframe, atom.Textarea, atom.Noembed, atom.Noframes,
}

func (p *parser) tag(end bool) {
	name, hasAttributes := p.tokens.TagName()
	element := atom.Lookup(name)
	p.raw = !end && slices.Contains(rawTextElements, element)
	if p.open != nil && !slices.Contains(inlineElements, element) {
		p.addText([]byte(" "))
	}
	switch {
	case element == atom.Template && end:
		p.templates = max(p.templates-1, 0)
	case element == atom.Template:
		p.templates++
	case p.templates > 0:
	case element == atom.A:
		p.endAnchor()
		fallthrough
	default:
		if !end && hasAttributes && slices.Contains(urlElements, element) {
			p.start(element)
		}
	}
}

// urlElements are those whose attributes are worth reading.
var urlElements = []atom.Atom{atom.A, atom.Area, atom.Base, atom.Img, atom.Script, atom.Link}

func (p *parser) start(element atom.Atom) {
	a := p.attributes()
	switch {
	case element == atom.A && a.leadsToPage():
		p.open = &anchor{href: a.href, linkType: a.linkType}
	case element == atom.Area && a.leadsToPage():
		p.add(anchor{a.href, a.alt, a.linkType})
	case element == atom.Base:
		p.base = cmp.Or(p.base, a.href)
	case element == atom.Img || element == atom.Script:
		p.addSubresource(a.src)
		if p.open != nil {
			p.addText([]byte(a.alt + " "))
		}
	case element == atom.Link && a.hasRel("stylesheet") && !a.hasRel("alternate"):
		p.addSubresource(a.href)
	}
}

// attributes reads the current tag's attributes. Of repeated ones the first counts, as in a browser.
func (p *parser) attributes() (a attributes) {
	for more := true; more; {
		var name, value []byte
		name, value, more = p.tokens.TagAttr()
		switch string(name) {
		case "href":
			a.href = cmp.Or(a.href, string(value))
		case "src":
			a.src = cmp.Or(a.src, string(value))
		case "alt":
			a.alt = cmp.Or(a.alt, string(value))
		case "rel":
			a.rel = cmp.Or(a.rel, string(value))
		case "data-link-type":
			a.linkType = cmp.Or(a.linkType, string(value))
		case "download", "data-method", "data-turbo-method":
			a.isAction = true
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
		a.text, a.linkType = cleanText(a.text, maxText), strings.ToLower(cleanText(a.linkType, maxType))
		d.anchors = append(d.anchors, a)
	}
}

func (d *document) addSubresource(src string) {
	if len(d.subresources) < maxSubresources && src != "" && len(src) <= maxURL {
		d.subresources = append(d.subresources, src)
	}
}

// cleanText returns a copy of text as a reader sees it, in at most limit bytes.
func cleanText(text string, limit int) string {
	const softHyphen = "\u00ad"
	text = strings.ReplaceAll(norm.NFC.String(text[:min(len(text), 4*limit)]), softHyphen, "")
	text = strings.Join(strings.Fields(text), " ")
	return strings.Clone(strings.TrimSpace(strings.ToValidUTF8(text[:min(len(text), limit)], "")))
}

var declaration = regexp.MustCompile(`(?i)(?:^\s*<\?xml[^>]*encoding|<meta\s[^>]*charset)\s*=\s*["']?([\w-]+)`)

// encodingOf returns a page's encoding, and whether that is a legacy code page.
func encodingOf(content []byte, contentType string) (found encoding.Encoding, legacy bool) {
	const searched = 64 << 10
	found, name, certain := charset.DetermineEncoding(content, contentType)
	// DetermineEncoding reads only 1024 bytes, and then guesses. A mirror's file has no header to say more.
	if !certain && name == "windows-1252" {
		if isMostlyUTF8(content) {
			name = "utf-8"
		} else if match := declaration.FindSubmatch(content[:min(len(content), searched)]); match != nil {
			name = string(match[1])
		}
		if declared, known := charset.Lookup(name); declared != nil {
			found, name = declared, known
		}
	}
	// A declaration that can be read as ASCII is wrong to say UTF-16.
	if !certain && strings.HasPrefix(name, "utf-16") {
		found, name = charset.Lookup("utf-8")
	}
	return found, !strings.HasPrefix(name, "utf-")
}

// isMostlyUTF8 allows for a stray byte, but not for the pairs of an Asian code
// page, of which some happen to be valid.
func isMostlyUTF8(content []byte) bool {
	good, bad := 0, 0
	for len(content) > 0 {
		r, size := utf8.DecodeRune(content)
		content = content[size:]
		if size > 1 {
			good++
		} else if r == utf8.RuneError {
			bad++
		}
	}
	return good > bad
}
