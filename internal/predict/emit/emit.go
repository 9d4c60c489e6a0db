// Package emit decides how the hints for a response are sent, by what its
// browser will act on.
package emit

import (
	"math"
	"net/http"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Policy is that of one place.
type Policy struct {
	link, rules, pagesOnly bool
	maxHints               int
	// guarded turns on the rules below it.
	guarded                    bool
	maxHintBytes, maxHeadBytes int
	// forBrowsers is false at a proxy, whose own cache may be what uses a hint.
	forBrowsers   bool
	givesLifetime bool
}

// NewPolicy reads the settings of a place.
func NewPolicy(settings conf.Settings, at conf.Place) Policy {
	p := Policy{link: true, maxHintBytes: settings.Guard.MaxHintBytes, maxHeadBytes: settings.Guard.MaxHeadBytes}
	switch s := settings.Surrogate; at {
	case conf.AtSurrogate:
		p.link, p.rules = slices.Contains(s.Emit, conf.EmitLink), slices.Contains(s.Emit, conf.EmitRules)
		p.maxHints, p.pagesOnly, p.guarded = s.MaxHints, s.PagesOnly, s.Guard
		p.forBrowsers, p.givesLifetime = true, s.PrefetchLifetime > 0
	case conf.AtProxy:
		p.maxHints, p.guarded = settings.Proxy.MaxHints, settings.Proxy.Guard
	case conf.AtClient:
		p.maxHints = settings.Client.MaxHints
	}
	return p
}

// Batch collects the hints of one response.
type Batch struct {
	Hints []hinting.Hint

	policy *Policy
	// refusal holds for every hint.
	refusal guard.Reason
	// link and rules are the forms that this response may have.
	link, rules    bool
	browser        browser
	room, expected int
	// hasRules is true once the line that names the rules is paid for.
	hasRules bool
}

// Begin returns an empty batch for the response of x. g may be nil.
func (p *Policy) Begin(x *hintsapi.Exchange, g *guard.Guard) Batch {
	b := Batch{policy: p, link: p.link, rules: p.rules && !x.Part, room: math.MaxInt}
	// A header of a 304 takes the place of the stored one, which may be the origin's.
	if x.Status == http.StatusNotModified {
		links, rules := g.Facts(x.URL).OwnHints()
		b.link = b.link && (!links || x.ResponseHeader["Link"] != nil)
		b.rules = b.rules && (!rules || x.ResponseHeader[hinting.RulesHeader] != nil)
	}
	if p.forBrowsers {
		b.browser = browserOf(x)
	}
	if p.guarded {
		b.room = min(p.maxHintBytes, p.maxHeadBytes-headBytes(x.ResponseHeader))
	}
	switch {
	case p.guarded && savesData(x.RequestHeader):
		b.refusal = guard.SaveData
	case x.Part && p.pagesOnly, p.guarded && b.browser.ignoresHints:
		b.refusal = guard.OnSubresource
	}
	return b
}

// Expect has the first hint that is added make room for so many.
func (b *Batch) Expect(hints int) { b.expected = min(hints, b.policy.maxHints) }

// Full reports whether the batch has as many hints as a response may.
func (b *Batch) Full() bool { return len(b.Hints) >= b.policy.maxHints }

// Has reports whether a URL is in the batch.
func (b *Batch) Has(url string) bool {
	return slices.ContainsFunc(b.Hints, func(hint hinting.Hint) bool { return hint.URL == url })
}

// Add adds a hint, or says why not.
func (b *Batch) Add(url, note string, facts guard.Facts) guard.Reason {
	if b.refusal != "" {
		return b.refusal
	}
	hint := hinting.NewHint(url, note)
	hint.InRules = b.rules && strings.HasPrefix(url, "/") && !facts.NotHTML() && !weburl.IsSubresource(url, "")
	// Chromium would fetch a page that is named in both ways twice.
	if !b.link || hint.InRules && b.browser.obeysRules || !b.canReuse(facts) {
		hint.Link = ""
	}
	cost := hint.LinkBytes() + hint.RulesBytes()
	if hint.InRules && !b.hasRules {
		cost += hinting.RulesLineBytes
	}
	switch {
	case cost == 0 && b.link:
		return guard.NotReusable
	case cost == 0:
		return guard.NotEmitted
	case cost > b.room:
		return guard.NoRoom
	}
	if b.Hints == nil {
		b.Hints = make([]hinting.Hint, 0, b.expected)
	}
	b.Hints, b.room, b.hasRules = append(b.Hints, hint), b.room-cost, b.hasRules || hint.InRules
	return ""
}

// canReuse reports whether the browser would use what a Link had it prefetch.
func (b *Batch) canReuse(facts guard.Facts) bool {
	p := b.policy
	if !p.guarded || !p.forBrowsers {
		return true
	}
	return !facts.NeedsValidation() && (!facts.NoLifetime() || p.givesLifetime || !b.browser.needsLifetime)
}

// headBytes allows for the status line, and for what a server adds by itself.
func headBytes(header http.Header) int {
	bytes := 100
	for name, lines := range header {
		for _, line := range lines {
			bytes += len(name) + len(": \r\n") + len(line)
		}
	}
	return bytes
}
