package hinting

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// RulesHeader names a file of speculation rules for the page that it comes with.
const RulesHeader = "Speculation-Rules"

// RulesType is the content type that a browser demands of that file.
const RulesType = "application/speculationrules+json"

// The file's URL holds its content. So the server keeps nothing, and any of
// several, or a cache, can answer for it.
const (
	rulesStart = `"` + RulesPath + "?"
	rulesItem  = "u="
)

// Header bytes.
const (
	linkLineBytes = len("Link: \r\n")
	// RulesLineBytes are spent once, with the first hint that goes in rules.
	RulesLineBytes = len(RulesHeader+": \r\n") + len(rulesStart)
)

// LinkBytes is what the hint's Link line adds to a response.
func (h Hint) LinkBytes() int {
	if h.Link == "" {
		return 0
	}
	return linkLineBytes + len(h.Link)
}

// RulesBytes is what the hint adds to the URL of the rules.
func (h Hint) RulesBytes() int {
	if !h.InRules {
		return 0
	}
	return len(h.rulesItem()) + len("&")
}

func (h Hint) rulesItem() string {
	return rulesItem + strings.ReplaceAll(url.QueryEscape(h.URL), "%2F", "/")
}

// AddHints puts hints after any that the header has.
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
	if kept != nil {
		header[RulesHeader] = kept
	} else {
		delete(header, RulesHeader)
	}
}

// Rules is the content of the file.
type Rules struct {
	Prefetch []Rule `json:"prefetch"`
}

// Rule lists pages to prefetch at once.
type Rule struct {
	Source string   `json:"source"`
	URLs   []string `json:"urls"`
}

// RulesFor returns the file whose URL has this query. It takes only paths, so
// that none can be made to name another host.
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
