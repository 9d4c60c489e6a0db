// Package classify gives each request of a log its kind, and finds the robots that pass for browsers.
//
// The user's rules decide first, then logged headers, then the URL. What those leave open is decided
// by how the URL, and others of its shape, behave across the whole log.
package classify

import (
	"cmp"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Log is the requests to classify. They refer to everything else by index, which keeps them small.
type Log struct {
	// Requests are in order of client, and then of time.
	Requests *spill.List[Request]
	Clients  []Client
	URLs     []URL
	// Referers has what each Referer names: an index into URLs, NoReferer or OtherSite.
	Referers []int32
}

// The values of Log.Referers that are no URL of the log.
const (
	NoReferer = -1
	OtherSite = -2
)

// Request is one line of a log.
type Request struct {
	// Start is the time since 1970.
	Start                time.Duration
	Size                 int64
	Client, URL, Referer int32
	// Line counts the lines of all files together, from 1.
	Line int32
	// Order is its place among all requests in time.
	Order  int32
	signs  signs
	Status uint16
	// Millis and Flags are the caller's own.
	Millis uint16
	Flags  uint8
	// Kind and Evidence come in as Stated returns them, and go out decided.
	Kind     kinds.Kind
	Evidence Evidence
	// Skipped is true of a request that is not to be classified, such as a redirect or a second copy.
	Skipped bool
}

// ClientOf is the key by which a Log's requests are sorted and grouped.
func ClientOf(r *Request) uint64 { return uint64(r.Client) }

// Client is an address with a User-Agent.
type Client struct {
	// Agent is the same for clients with the same User-Agent.
	Agent int32
	// Keep is true if the client is to pass for a person, however it behaves.
	Keep bool
	// Robot says why the client is no person, or is NoEvidence.
	Robot Evidence
}

// URL is an object, or a page that is only named as a Referer.
type URL struct {
	// Text is canonical.
	Text string
	// ContentType is empty unless it was logged.
	ContentType string
	// Rule is the kind that the user has given it, if any.
	Rule kinds.Kind
}

// Findings is what the classification shows of the site as a whole.
type Findings struct {
	// UnloggedPages counts the pages that a client named as a Referer but never requested,
	// as on a site whose script changes the page.
	UnloggedPages int
	// Unsure counts the navigations to URLs that nothing shows to be pages. UnsureShape is their commonest.
	Unsure      int
	UnsureShape string
}

// Stated returns what the logged headers of one request say. fetched is the kind by its Fetch Metadata.
func Stated(fetched kinds.Kind, contentType string) (kinds.Kind, Evidence) {
	if fetched == kinds.Unknown && contentType == "" {
		return kinds.Unknown, NoEvidence
	}
	byType := kinds.OfContentType(contentType)
	switch {
	case fetched != kinds.Unknown && (fetched != kinds.Navigation || byType != kinds.Download):
		return fetched, FetchMetadata
	case byType != kinds.Unknown || weburl.IsHTML(contentType):
		return byType, ContentType
	}
	return kinds.Unknown, NoEvidence
}

// classifier holds what is learned of a Log on the way.
type classifier struct {
	*Log
	Findings
	urls    []urlFacts
	clients []clientFacts
	pools   []pool
	site    site
	// pageNames has the nameOf each URL that is a Referer.
	pageNames map[string]bool
}

// urlFacts is what is known of one URL.
type urlFacts struct {
	// kind is what the URL itself or its content type shows. byName is the part of that which holds even of HTML.
	kind, byName kinds.Kind
	evidence     Evidence
	maxSize      int64
	// isReferer is true if a request for another URL names it.
	isReferer bool
	// fetchesPages is true if it is the Referer of a request for a page.
	fetchesPages bool
	// isIcon is true of the icons that a browser asks for by itself, naming whatever it shows.
	isIcon bool
	// page is the latest from which it was requested, or NoReferer. isShared is true if there was another.
	page     int32
	isShared bool
	// isOpen is true if behaviour must decide the kind of some of its requests.
	isOpen bool
	// series is the same for URLs that differ only by a cache buster.
	series int32
	// tally is nil unless behaviour may decide its kind. pools are then indexes into the classifier's.
	tally *tally
	pools [poolLevels]int32
}

// Run decides the Kind and Evidence of every request that is not skipped, and the Robot of every client.
func Run(log *Log) Findings {
	c := &classifier{Log: log, urls: make([]urlFacts, len(log.URLs))}
	c.describeURLs()
	c.Requests.Update(0, c.Requests.Len(), c.applyFacts)
	c.survey()
	c.findRobots()
	c.formPools()
	c.applyBehaviour()
	c.findUnsure()
	return c.Findings
}

// pageOf returns the URL that a request's Referer names, NoReferer or OtherSite.
func (c *classifier) pageOf(r *Request) int32 { return c.Referers[r.Referer] }

func (c *classifier) describeURLs() {
	series := map[string]int32{}
	for i, url := range c.URLs {
		u := &c.urls[i]
		u.series, u.page, u.byName = int32(i), NoReferer, kinds.OfName(url.Text)
		u.isIcon = strings.Contains(url.Text, "favicon") || strings.Contains(url.Text, "apple-touch-icon")
		u.kind, u.evidence = Stated(kinds.Unknown, url.ContentType)
		if u.kind == kinds.Unknown {
			u.kind = u.byName
			if u.evidence == NoEvidence {
				u.kind = cmp.Or(u.byName, kinds.OfExtension(url.Text))
			}
			u.evidence = Spelling
		}
		if masked, hasBuster := withoutCacheBuster(url.Text); hasBuster {
			if _, known := series[masked]; !known {
				series[masked] = int32(i)
			}
			u.series = series[masked]
		}
	}
	for r := range c.Requests.All {
		if !r.Skipped {
			c.urls[r.URL].maxSize = max(c.urls[r.URL].maxSize, r.Size)
		}
	}
}

// maxPageSize is several times the size of the largest pages that people open.
const maxPageSize = 20 << 20

// applyFacts decides a request if its kind needs no behaviour to show it.
func (c *classifier) applyFacts(r *Request) {
	u, rule := &c.urls[r.URL], c.URLs[r.URL].Rule
	isHTML := r.Kind == kinds.Unknown && r.Evidence == ContentType
	switch {
	case rule != kinds.Unknown:
		r.Kind, r.Evidence = rule, Rule
	case u.maxSize > maxPageSize:
		r.Kind, r.Evidence = kinds.Download, Size
	case r.Kind == kinds.Navigation && u.kind == kinds.Download: // a click on a link to a file
		r.Kind, r.Evidence = u.kind, u.evidence
	case r.Kind != kinds.Unknown:
	case isHTML:
		r.Kind, r.Evidence = u.byName, Spelling
	default:
		r.Kind, r.Evidence = u.kind, u.evidence
	}
}
