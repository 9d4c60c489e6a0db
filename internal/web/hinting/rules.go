package hinting

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// RulesHeader names a file of speculation rules for the page that it comes with.
const RulesHeader = "Speculation-Rules"

// RulesType is the content type that a browser demands of a file of speculation rules.
const RulesType = "application/speculationrules+json"

// The URL of the rules holds their content, so a surrogate keeps nothing, and any
// surrogate or cache can answer for it.
const (
	rulesStart = `"` + RulesPath + "?"
	rulesItem  = "u="
)

// RulesLineBytes is the size of a Speculation-Rules header without its hints.
const RulesLineBytes = len(RulesHeader+": \r\n") + len(rulesStart)

// HeaderBytes is the size of header's lines in HTTP/1.1.
func HeaderBytes(header http.Header) (bytes int) {
	for name, lines := range header {
		for _, line := range lines {
			bytes += len(name) + len(": \r\n") + len(line)
		}
	}
	return bytes
}

// LinkBytes returns the bytes that the hint's Link header adds to a response.
func (h Hint) LinkBytes() int {
	if h.Link == "" {
		return 0
	}
	return len("Link: \r\n") + len(h.Link)
}

// RulesBytes returns the bytes that the hint adds to the Speculation-Rules header.
func (h Hint) RulesBytes() int {
	if !h.InRules {
		return 0
	}
	return len(h.rulesItem()) + len("&")
}

func (h Hint) rulesItem() string {
	return rulesItem + strings.ReplaceAll(url.QueryEscape(h.URL), "%2F", "/")
}

// AddHints adds Link and Speculation-Rules headers for hints, after any that the response has.
func AddHints(header http.Header, hints []Hint) {
	var items []string
	for _, hint := range hints {
		if hint.Link != "" {
			header.Add("Link", hint.Link)
		}
		if hint.InRules {
			items = append(items, hint.rulesItem())
		}
	}
	if items != nil {
		header.Add(RulesHeader, rulesStart+strings.Join(items, "&")+`"`)
	}
}

// DropRules removes the rules that AddHints named, and leaves the origin's.
func DropRules(header http.Header) {
	var kept []string
	for _, line := range header[RulesHeader] {
		// A server on the way may have joined the lines.
		if before, rest, ours := strings.Cut(line, rulesStart); ours {
			_, after, _ := strings.Cut(rest, `"`)
			line = strings.Trim(strings.TrimRight(before, ", ")+after, ", ")
		}
		if line != "" {
			kept = append(kept, line)
		}
	}
	setLines(header, RulesHeader, kept)
}

// Rules is the JSON of a file of speculation rules.
type Rules struct {
	Prefetch []Rule `json:"prefetch"`
}

// Rule lists pages to prefetch at once.
type Rule struct {
	Source string   `json:"source"`
	URLs   []string `json:"urls"`
}

// RulesFor returns the speculation rules whose URL has this query. It accepts only
// paths, so that nobody can make the rules name another host.
func RulesFor(query url.Values) (Rules, bool) {
	rule := Rule{Source: "list"}
	for _, target := range query[strings.TrimSuffix(rulesItem, "=")] {
		if !strings.HasPrefix(target, "/") {
			return Rules{}, false
		}
		canonical, _ := weburl.Canonical(target)
		rule.URLs = append(rule.URLs, weburl.Reference(canonical))
	}
	return Rules{[]Rule{rule}}, rule.URLs != nil
}
