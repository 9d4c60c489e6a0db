package advice

import (
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/input/classify"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/results"
)

// The least that a log must have. An interval that is drawn from fewer visitors is too narrow.
const (
	minNavigations                          = 100
	minScoredNavigations, minScoredVisitors = 30, 10
	// minPauses is how many usual pauses between clicks the scored part must span, or it cuts most visits short.
	minPauses = 5
)

const longerLog = "Give it a longer log, such as all the rotated files: access.log*."

var apiPath = regexp.MustCompile(`^/(api|rest|graphql|rpc|v\d+)([/?]|$)`)

// Census is what is counted in a log, to tell whether it is fit.
type Census struct {
	summary results.LogSummary
	trace   *trace.Trace
	// sizeless counts the navigations whose page has no size, and hosted those whose URL names a host.
	sizeless, hosted int
	// calls counts those whose URL is spelt as an API's.
	calls int
	// slashed counts the clicks that were redirected for a last slash.
	slashed int
	// moves counts the navigations that follow another page in a visit, and referred those whose Referer it is.
	moves, referred int
	// pause is the median time before a click.
	pause, scoredSpan time.Duration
}

// TakeCensus counts in a trace, and in those of its requests that are scored.
func TakeCensus(t *trace.Trace, scored trace.Requests) *Census {
	c := &Census{trace: t, summary: results.LogSummary{Lines: t.Lines, First: t.First.UTC(), Last: t.Last.UTC()}}
	type view struct {
		page  *trace.Object
		start time.Duration
	}
	var pauses spill.List[time.Duration]
	defer pauses.Close()
	latest := make([]view, t.Clients)
	for r, from := range workload.Navigations(t, t.Requests) {
		if from != "" {
			c.summary.Clicks++
		}
		if from != "" && workload.IsSlashRedirected(t, r) {
			c.slashed++
		}
		previous := latest[r.Client.Number]
		if previous.page != nil && previous.page != r.Object && r.Start-previous.start <= hintsapi.VisitGap {
			c.moves++
		}
		if previous.page != nil && previous.page.URL == from {
			pauses.Append(r.Start - previous.start)
		}
		latest[r.Client.Number] = view{r.Object, r.Start}
		if r.Object.Size == 0 {
			c.sizeless++
		}
		if !strings.HasPrefix(r.Object.URL, "/") {
			c.hosted++
		}
		if apiPath.MatchString(r.Object.URL) {
			c.calls++
		}
	}
	c.referred = pauses.Len()
	if c.referred > 0 {
		pauses.Sort(func(pause *time.Duration) uint64 { return uint64(*pause) })
		c.pause = pauses.At(c.referred / 2)
	}
	if scored.Len() > 0 {
		c.scoredSpan = scored.Last().Start - scored.At(0).Start
	}
	c.summary.Navigations, c.summary.Visitors = countNavigations(t, t.Requests)
	c.summary.ScoredNavigations, c.summary.ScoredVisitors = countNavigations(t, scored)
	return c
}

// HasManySlashRedirects reports whether options are to be scored as if links had the right last slash. The model
// follows no redirect ahead of a click, as Chrome does, so a rule for links would lose to a surrogate for no reason.
func (c *Census) HasManySlashRedirects() bool { return 10*c.slashed > c.summary.Clicks }

func countNavigations(t *trace.Trace, requests trace.Requests) (navigations, visitors int) {
	seen := make([]bool, t.Clients)
	for r := range requests.All {
		if r.Kind != kinds.Navigation {
			continue
		}
		navigations++
		if !seen[r.Client.Number] {
			seen[r.Client.Number], visitors = true, visitors+1
		}
	}
	return navigations, visitors
}

// Doubt is why a log cannot tell what to deploy.
type Doubt struct {
	// cause is a clause, and remedy a sentence.
	cause, remedy string
}

func (d *Doubt) verdict() string {
	return "This log cannot tell what to deploy, because " + d.cause + ". " + d.remedy
}

// Doubt returns why the log is unfit, or nil. hasValidation is false if its validation part has no navigation.
func (c *Census) Doubt(hasValidation bool) *Doubt {
	if doubt := c.wrongTraffic(); doubt != nil {
		return doubt
	}
	log, doubts := c.summary, c.trace.Doubts
	switch {
	case 10*doubts.Prefetches > log.Navigations:
		return &Doubt{
			fmt.Sprintf("the site prefetches already (%d requests beside %s), which hides clicks from the log",
				doubts.Prefetches, diag.Count(log.Navigations, "page view")),
			"Give it a log from a time with no prefetching.",
		}
	case log.Navigations < minNavigations:
		return &Doubt{
			fmt.Sprintf("it has only %s, and it takes at least %d",
				diag.Count(log.Navigations, "page view"), minNavigations),
			longerLog,
		}
	case doubts.MixedClients:
		return &Doubt{
			"its addresses are not the visitors', as behind a CDN or a load balancer, so their visits are mixed up",
			"Log X-Forwarded-For, or give it the log of the server in front.",
		}
	case doubts.UnloggedPages > log.Navigations:
		return &Doubt{
			"most page views are not in it, as when a cache in front serves them or a script changes the page",
			"Give it the cache's own log, if there is one.",
		}
	case c.hasCutReferers():
		return &Doubt{
			"its visitors go from page to page, but their Referers do not show it, as under a strict Referrer-Policy",
			`Replace each Referer in the log with "-", and it goes by the order of the requests.`,
		}
	case 2*c.sizeless > log.Navigations:
		return &Doubt{"it has no sizes for most pages", "Log the bytes of each response, as the combined format does."}
	case log.ScoredNavigations < minScoredNavigations || log.ScoredVisitors < minScoredVisitors:
		return &Doubt{
			fmt.Sprintf("the part that options are scored on has only %s by %s, and it takes at least %d by %d",
				diag.Count(log.ScoredNavigations, "page view"), diag.Count(log.ScoredVisitors, "visitor"),
				minScoredNavigations, minScoredVisitors),
			longerLog,
		}
	case c.scoredSpan <= minPauses*c.pause:
		span := spanText(log.Last.Sub(log.First))
		return &Doubt{"it spans only " + span + ", which cuts most visits short", longerLog}
	case !hasValidation:
		return &Doubt{"the part that thresholds are chosen on has no page view", longerLog}
	}
	return nil
}

// hasCutReferers reports whether Referers hide the clicks. Visitors who come from a search engine each time make no
// clicks either, but their subresources name the pages.
func (c *Census) hasCutReferers() bool {
	if 5*c.moves <= c.summary.Navigations || 10*c.referred >= c.moves {
		return false
	}
	named := 0
	for r := range c.trace.Requests.All {
		if len(c.trace.PageOf(r.Referer)) > len("/") {
			named++
		}
	}
	return 10*named < c.moves
}

// showsPages reports whether a request is for a subresource, or has its kind from trace.Kinds.
func showsPages(r trace.Request) bool {
	return r.Kind == kinds.Subresource || r.Evidence == classify.Rule
}

// wrongTraffic returns a Doubt if the log is not of people who browse one site.
func (c *Census) wrongTraffic() *Doubt {
	const inspect = "`prefetchlab inspect` shows what each request was taken for, and trace.Kinds corrects that."
	t, navigations := c.trace, c.summary.Navigations
	switch {
	case navigations == 0 && t.Skipped[trace.Robot] > t.Requests.Len():
		return &Doubt{"its requests come from robots and programs", "Give it a log of people who browse the site."}
	case t.Requests.Len() == 0:
		return &Doubt{
			"no line is a visitor's GET that was answered 200 or 304 (skipped: " + t.SkippedText() + ")",
			"Give it a log of people who browse the site.",
		}
	case navigations == 0:
		return &Doubt{"no request is for a page that a person opened, as in the log of an API", inspect}
	// A manual may have its pages under /api/ too, but they have style sheets.
	case 2*t.Doubts.UnsurePages > navigations, 2*c.calls > navigations && !t.Requests.Contains(showsPages):
		return &Doubt{"nothing shows that most of its URLs are pages, as in the log of an API", inspect}
	case 2*c.hosted > navigations:
		return &Doubt{"it has the requests of several sites", "Choose one with --set trace.Hosts=NAME."}
	}
	return nil
}
