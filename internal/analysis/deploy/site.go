package deploy

import (
	"cmp"
	"context"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Site is what is safe to prefetch on a site. It is safe for concurrent use.
type Site struct {
	settings conf.Settings
	// urls is keyed by path and query.
	urls map[string]*urlFacts
	// checked is nil unless the site's pages were read.
	checked *checkedSite
	// links is the condition of the rule for links.
	links condition
	// uncovered counts the unsafe URLs that links lets through.
	uncovered int

	mu             sync.Mutex
	safeBySpelling func(url string) bool
	allowed        map[string]bool
}

// urlFacts is what is known of one URL.
type urlFacts struct {
	// views counts its navigations, and requests those of any kind that got its content.
	views, downloads, requests int
	// visitors has the first few who requested it.
	visitors Visitors
	// linked is true if a page that anyone can read links to it.
	linked bool
	// unsafe is empty if it may be prefetched.
	unsafe guard.Reason
}

// Visitors are clients' addresses or IPv6 subnets, since one person may have many User-Agents and IPv6 addresses.
type Visitors []string

// Add adds the visitors at some addresses, until there are enough.
func (v *Visitors) Add(enough int, addresses ...string) {
	for _, address := range addresses {
		if len(*v) >= enough {
			return
		}
		if visitor := identity.Visitor(address); !slices.Contains(*v, visitor) {
			*v = append(*v, visitor)
		}
	}
}

// Survey judges a site's URLs by their spelling and by what the log shows them to do. Unless address is empty,
// it also reads pages from that URL or mirror's folder. log gets the progress, and may be nil.
func Survey(ctx context.Context, t *trace.Trace, s conf.Settings, address string, log *logrus.Logger) (*Site, error) {
	site := &Site{
		settings: s, urls: map[string]*urlFacts{}, allowed: map[string]bool{},
		safeBySpelling: guard.SafeBySpelling(s.Guard),
	}
	site.readLog(t)
	if address != "" {
		if err := site.readPages(ctx, address, t, log); err != nil {
			return nil, err
		}
	}
	site.links, site.uncovered = site.linkCondition()
	return site, nil
}

// MinVisitors is how many addresses must have requested a URL, or followed a hint, before a file may name it.
// The files are public, so they must not show what a few people did.
func MinVisitors(s *conf.Settings) int { return max(5, s.Surrogate.MinClients) }

func (s *Site) minVisitors() int { return MinVisitors(&s.settings) }

func (s *Site) factsOf(url string) *urlFacts {
	_, target := weburl.Split(url)
	if s.urls[target] == nil {
		s.urls[target] = &urlFacts{}
	}
	return s.urls[target]
}

func (s *Site) readLog(t *trace.Trace) {
	byObject := make(map[*trace.Object]*urlFacts, len(t.Objects))
	for r := range t.Requests.All {
		if byObject[r.Object] == nil {
			byObject[r.Object] = s.factsOf(r.Object.URL)
		}
		facts := byObject[r.Object]
		facts.requests++
		facts.visitors.Add(s.minVisitors(), r.Client.Address())
		switch r.Kind {
		case kinds.Navigation:
			facts.views++
		case kinds.Download:
			facts.downloads++
		}
	}
	for _, url := range slices.Sorted(maps.Keys(t.Objects)) {
		if facts := byObject[t.Objects[url]]; facts != nil {
			facts.unsafe = cmp.Or(facts.unsafe, s.judgeObject(t.Objects[url], facts))
		}
	}
	for _, url := range slices.Sorted(maps.Keys(t.Unserved)) {
		facts := s.factsOf(url)
		facts.visitors.Add(s.minVisitors(), t.Unserved[url].Addresses...)
		facts.unsafe = cmp.Or(facts.unsafe, s.judgeUnserved(url, t.Unserved[url], facts))
	}
}

func (s *Site) judgeObject(o *trace.Object, facts *urlFacts) guard.Reason {
	maxSize := s.settings.Guard.MaxSize
	switch {
	case facts.downloads > facts.views:
		return guard.Download
	case facts.views == 0: // nothing suggests that a link leads to it
	case !s.safeBySpelling(o.URL):
		return guard.ChangesState
	case maxSize > 0 && o.Size > maxSize:
		return guard.TooLarge
	}
	return ""
}

// The reasons that the guard does not tell apart from errors, or cannot see.
const (
	postedTo  guard.Reason = "posted_to"
	redirects guard.Reason = "redirects"
)

// A page is a form's target if it has a POST for every viewsPerPost views. Spammers post to any page now and then.
const viewsPerPost = 10

func (s *Site) judgeUnserved(url string, u *trace.Unserved, facts *urlFacts) guard.Reason {
	_, target := weburl.Split(url)
	withSlash := s.urls[target+"/"]
	switch {
	case facts.views == 0 && facts.requests > 0 && u.Redirects == 0: // a script's endpoint, to which no link leads
	case u.Posts > 0 && u.Posts*viewsPerPost >= facts.views:
		return postedTo
	// A redirect to HTTPS is followed by a request for the same path, so those never outnumber the rest.
	case u.Redirects > facts.requests && (withSlash == nil || withSlash.views == 0):
		return redirects
	case u.Errors > facts.requests && len(u.Addresses) >= s.settings.Surrogate.MinClients:
		return guard.Failing
	}
	return ""
}

// Allows reports whether the rule for links prefetches a link to a canonical URL.
func (s *Site) Allows(url string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	allowed, known := s.allowed[url]
	if !known {
		_, target := weburl.Split(url)
		allowed = s.links.matches(target)
		s.allowed[url] = allowed
	}
	return allowed
}

// MayHint reports whether a static table may hint one canonical URL on the page at another. Both must be paths
// that hold nothing private. It is for the caller to leave out the hints that too few visitors support.
func (s *Site) MayHint(page, hint string) bool {
	if !isPublishable(page) || !isPublishable(hint) || len(pageExpression(page)) > maxTokenBytes {
		return false
	}
	if facts := s.urls[hint]; facts != nil && (facts.unsafe != "" || facts.views == 0 && facts.requests > 0) {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.safeBySpelling(hint) && !choosesSetting(hint) && !s.holdsSecret(page) && s.checked.mayHint(page, hint)
}

// holdsSecret reports whether a page's URL may have a token that is named as one.
func (s *Site) holdsSecret(page string) bool {
	return strings.ContainsAny(page, "?;") && !s.safeBySpelling(page)
}

func isPublishable(url string) bool {
	canonical, _ := weburl.Canonical(url)
	return strings.HasPrefix(url, "/") && url == canonical && len(url) <= maxTokenBytes && !looksPrivate(url)
}

var ipAddress = regexp.MustCompile(`(?i)\d{1,3}(\.\d{1,3}){3}|[0-9a-f]{4}:[0-9a-f]{0,4}:`)

// looksPrivate reports whether a URL, or a part of one, has a token or an address.
func looksPrivate(text string) bool {
	text = weburl.Unescape(text)
	return ipAddress.MatchString(text) || slices.ContainsFunc(strings.Split(text, "/"), guard.LooksPrivate)
}
