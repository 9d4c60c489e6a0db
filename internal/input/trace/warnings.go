package trace

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// minSample is the number of requests below which a share says nothing.
const minSample = 20

// maxZoneError is how far ahead a stamp can be that was read in the wrong time zone.
const maxZoneError = 14 * time.Hour

// Doubts are the signs that a trace is not what its users did, for a caller that must judge it.
type Doubts struct {
	// MixedClients is true if the addresses are not the visitors', as behind a CDN.
	MixedClients bool
	// UnloggedPages counts the page views that show only as Referers, and UnsurePages the
	// navigations that nothing shows to be for pages.
	UnloggedPages, UnsurePages int
	// Prefetches counts the lines that browsers marked as such.
	Prefetches int
}

// checkPlausibility adds a warning for each sign that the trace is not what its users did.
func (r *reader) checkPlausibility() {
	t, findings := r.trace, r.findings
	if t.Clients == 0 {
		return
	}
	cutQueries, navigations, agents := 0, 0, false
	for request := range t.Requests.All {
		if request.Kind == kinds.Navigation {
			navigations++
		}
		agents = agents || request.Client.UserAgent != ""
		if strings.HasSuffix(request.Object.URL, "?") {
			cutQueries++
		}
	}
	checkShare := func(n, of int, limit float64, text string) {
		if share := float64(n) / float64(of); of >= minSample && share >= limit {
			t.warnInResults("%.0f%% of %s", 100*share, text)
		}
	}
	all := t.Requests.Len()
	t.navigations = navigations
	prefetches := t.Skipped[Prefetch] - r.ownRoutes
	t.Doubts = Doubts{UnloggedPages: findings.UnloggedPages, UnsurePages: findings.Unsure, Prefetches: prefetches}
	t.Doubts.MixedClients = r.checkAddresses()
	if !t.Doubts.MixedClients {
		checkShare(findings.UnloggedPages, findings.UnloggedPages+navigations, 1.0/3, "page views show only as "+
			"Referers, as where a script changes the page or a cache in front serves it; they are not counted, "+
			"so use the cache's own log if there is one")
	}
	checkShare(findings.Unsure, navigations, 0.1, "page views are for URLs such as "+diag.Excerpt(findings.UnsureShape)+
		", which nothing shows to be pages; if pages fetch them, say so in trace.Kinds")
	t.checkDownloads()
	if sites := slices.Sorted(slices.Values(r.sites)); len(sites) > 1 {
		t.warnInResults("lines seem to be for several sites, such as %s and %s, in a field that is not known as the "+
			"host, so their equal paths count as one object; give one site's lines, or the format in trace.Format",
			diag.Excerpt(sites[0]), diag.Excerpt(sites[1]))
	}
	checkShare(t.Skipped[accesslog.Malformed]-r.nonLogLines, t.Lines-r.nonLogLines, 0.05,
		"the log's lines could not be read; prefetchlab inspect shows some")
	checkShare(min(r.repeats, all), all, 0.2,
		"requests repeat another in time, client and URL, as if a log were in the input twice")
	checkShare(cutQueries, all, 0.05,
		"requests have had their query cut off, so different objects count as one; in Squid, set strip_query_terms off")
	checkShare(prefetches, all+prefetches, 0.01,
		"requests were prefetches, and the log lacks the clicks that they served, unless those were reported")
	if r.cutFiles > 0 {
		t.warnInResults("the end is missing from %s of the trace", diag.Count(r.cutFiles, "file"))
	}
	if from, gap := longestGap(t.Requests); gap > 365*24*time.Hour {
		t.warnInResults("no request comes for %.0f days after %s, so a date may be wrong",
			gap.Hours()/24, from.Format(time.RFC3339))
	}
	if ahead := time.Until(t.Last); ahead > maxZoneError {
		t.warnInResults("a stamp lies in the future, at %s; check the server's clock, trace.TimeUnit and "+
			"trace.DateOrder", t.Last.UTC().Format(time.RFC3339))
	}
	if !agents && t.Format != logformat.HAR {
		t.assume("The log has no User-Agent, so most robots cannot be told from people")
	}
}

// checkDownloads warns if downloads, or one alone, make so many of the bytes that a byte figure would be theirs.
func (t *Trace) checkDownloads() {
	var all, downloads int64
	var largest *Object
	for r := range t.Requests.All {
		all += r.Object.Size
		if r.Kind == kinds.Download {
			downloads += r.Object.Size
			if largest == nil || r.Object.Size > largest.Size {
				largest = r.Object
			}
		}
	}
	if downloads*2 > all {
		t.warnInResults("downloads make %.0f%% of the bytes, the largest being %s with %s; navigation time and the "+
			"budgets leave them out, other figures do not, and trace.Exclude drops them",
			100*float64(downloads)/float64(all), diag.Excerpt(largest.URL), humanize.Bytes(uint64(largest.Size)))
	}
}

// noteFailure counts a line that is skipped for its status, if it is an error for a subresource but an icon.
func (t *Trace) noteFailure(line *accesslog.Line) {
	const clientClosed = 499 // nginx's status for a request that the browser gave up
	if line.Status < http.StatusBadRequest || line.Status == clientClosed || line.Referer == "" {
		return
	}
	url, ok := weburl.Canonical(line.URL)
	if !ok || kinds.OfURL(url) != kinds.Subresource || weburl.IsIcon(url) {
		return
	}
	t.failedSubresources++
	if t.firstFailed == "" {
		t.firstFailed = strings.Clone(url)
	}
}

// WarningsUnder returns what may make a replay of the trace wrong under settings that are not the trace's own.
func (t *Trace) WarningsUnder(settings conf.Settings) (warnings []string) {
	if !t.hasFineStamps && settings.Origin.Concurrency != 0 {
		warnings = append(warnings, "stamps have whole seconds, so requests reach the origin together and "+
			"origin.Concurrency queues them more than it would; log milliseconds, or leave that setting at 0")
	}
	if settings.Client.Browser != conf.ChromeBrowser || t.failedSubresources < minSample {
		return warnings
	}
	// Each may cost its page a round trip.
	if 10*t.failedSubresources >= t.navigations {
		warnings = append(warnings, fmt.Sprintf("%d requests for subresources failed in %s, such as %s; a browser "+
			"waits for those and a replay leaves them out, so times are too short and the share saved too large",
			t.failedSubresources, diag.Count(t.navigations, "page view"), diag.Excerpt(t.firstFailed)))
	}
	return warnings
}

// longestGap takes requests that are not empty.
func longestGap(requests Requests) (from time.Time, gap time.Duration) {
	previous := requests.At(0)
	for r := range requests.All {
		if d := r.Start - previous.Start; d > gap {
			from, gap = previous.Time(), d
		}
		previous.Start = r.Start
	}
	return from, gap
}
