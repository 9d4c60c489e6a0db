package report

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"text/tabwriter"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

const (
	hostsShown = 5
	filesShown = 20
)

// Inspection says what was read of a trace, and whether it suits a study.
type Inspection struct {
	Format   logformat.Format    `json:"format"`
	Files    []trace.FileSummary `json:"files"`
	Lines    int                 `json:"lines"`
	Requests int                 `json:"requests"`
	Clients  int                 `json:"clients"`
	Visits   int                 `json:"visits"`
	Pages    int                 `json:"pages"`
	URLs     int                 `json:"urls"`

	// Navigations counts the page views, and Kinds the requests of each kind.
	Navigations int                `json:"navigations"`
	Kinds       map[kinds.Kind]int `json:"kinds"`
	Shapes      []URLShape         `json:"shapes"`
	// Redirects counts the lines that are replayed before a navigation, under trace.Redirects.
	Redirects int `json:"redirects"`

	// Unsized counts the URLs that no line gives a size, such as those with only 304s.
	Unsized int `json:"urls_without_size"`
	// These are fractions: of the URLs, the visits, the pages and the requests.
	SeenOnce         *float64 `json:"seen_once"`
	OnePageVisits    *float64 `json:"one_page_visits"`
	SubresourcePages *float64 `json:"part_opened_pages"`
	WithReferer      *float64 `json:"with_referer"`

	Hosts    int         `json:"hosts"`
	TopHosts []HostLines `json:"top_hosts"`
	// Start and End are those of the requests, or of all lines if none is replayed.
	Start     *time.Time `json:"start"`
	End       *time.Time `json:"end"`
	Span      float64    `json:"span_seconds"`
	Restamped int        `json:"restamped"`

	Skipped     map[trace.Reason]int      `json:"skipped"`
	Examples    map[trace.Reason][]string `json:"examples"`
	BadLines    []string                  `json:"bad_lines"`
	Assumptions []string                  `json:"assumptions"`
	Warnings    []string                  `json:"warnings"`
	// Cautions say why a study of this trace may show little.
	Cautions []string `json:"cautions"`

	skippedText      string
	visitsWithClicks int
}

// HostLines is a host, and how many GETs the log has for it.
type HostLines struct {
	Host  string `json:"host"`
	Lines int    `json:"lines"`
}

// Inspect describes a trace, which may be empty.
func Inspect(t *trace.Trace, settings conf.Trace) Inspection {
	var shape workload.Shape
	var grouping sync.WaitGroup
	grouping.Go(func() { shape = workload.ShapeOf(t, settings.PartGap) })
	counts, shapes := kindsOf(t)
	grouping.Wait()
	requests, urls := t.Requests.Len(), len(t.Objects)
	i := Inspection{
		Format: t.Format, Files: t.Files, Lines: t.Lines, Requests: requests, Clients: t.Clients, URLs: urls,
		Visits: shape.Visits, Pages: shape.Pages, Unsized: shape.Unsized, SeenOnce: metrics.Ratio(shape.SeenOnce, urls),
		OnePageVisits:    metrics.Ratio(shape.OnePageVisits, shape.Visits),
		SubresourcePages: metrics.Ratio(shape.LoneSubresources, shape.Pages),
		WithReferer:      metrics.Ratio(shape.WithReferer, requests),
		Hosts:            t.Hosts, TopHosts: []HostLines{}, Restamped: t.Restamped,
		Skipped: t.Skipped, Examples: t.Examples, skippedText: t.SkippedText(),
		visitsWithClicks: shape.VisitsWithClicks,
		BadLines:         append([]string{}, t.BadLines...), Assumptions: append([]string{}, t.Assumptions...),
		Warnings: append([]string{}, slices.Concat(t.Warnings, t.ResultWarnings)...), Cautions: cautions(t, shape),
	}
	i.Kinds, i.Shapes = counts, shapes
	i.Navigations, i.Redirects = i.Kinds[kinds.Navigation], t.Redirects
	for _, host := range t.TopHosts(hostsShown) {
		i.TopHosts = append(i.TopHosts, HostLines{host, t.HostLines[host]})
	}
	start, end := t.First.UTC(), t.Last.UTC()
	if t.Requests.Len() > 0 {
		start, end = t.Requests.At(0).Time(), t.Requests.Last().Time()
	}
	if !start.IsZero() {
		i.Start, i.End, i.Span = &start, &end, end.Sub(start).Seconds()
	}
	return i
}

// cautions go by rules of thumb, which the manual lists.
func cautions(t *trace.Trace, shape workload.Shape) []string {
	if err := t.CheckNotEmpty(); err != nil {
		return []string{err.Error()}
	}
	list, clicks := []string{}, shape.Clicks
	add := func(holds bool, text string) {
		if holds {
			list = append(list, text)
		}
	}
	add(clicks < 1000, "it has "+diag.Count(clicks, "click")+" from one page to the next; "+
		"below 1000, a predictor has little to learn from")
	add(t.Clients < 30,
		"it has "+diag.Count(t.Clients, "client")+"; below 30, the intervals of results are wide or absent")
	add(shape.VisitsWithClicks*10 < shape.Visits*2,
		"over 80% of visits end at their first page, and nothing can be prefetched for those")
	add(shape.SeenOnce*2 > t.Requests.Len(),
		"most requests are for a URL that is seen once, which no predictor can learn from history")
	add(shape.Unsized*2 > len(t.Objects), "most URLs have no size, so bytes and times are too low")
	add(t.Hosts > 1, fmt.Sprintf("it has %d hosts; to study one site, choose it with trace.Hosts", t.Hosts))
	return list
}

// Write writes the inspection as JSON, or else as a table.
func (i Inspection) Write(w io.Writer, format string) error {
	if format == JSON {
		return writeJSON(w, i)
	}
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	rows := func(label string, texts ...string) {
		for _, text := range texts {
			fmt.Fprintf(out, "%s\t%s\n", label, diag.Printable(text))
			label = ""
		}
	}
	rows("Format", string(i.Format))
	rows("Files", i.fileTexts()...)
	fmt.Fprintf(out, "Lines\t%d\nRequests\t%d\nClients\t%d\n", i.Lines, i.Requests, i.Clients)
	if i.Requests > 0 {
		fmt.Fprintf(out, "Visits\t%d, of which %d have more than one page view\n", i.Visits, i.visitsWithClicks)
		fmt.Fprintf(out, "Page views\t%d\n", i.Navigations)
		fmt.Fprintf(out, "URLs\t%d, of which %.0f%% are seen once, and %d have no logged size\n",
			i.URLs, 100**i.SeenOnce, i.Unsized)
		fmt.Fprintf(out, "Referer\ton %.0f%% of requests\n", 100**i.WithReferer)
	}
	var top []string
	for _, h := range i.TopHosts {
		top = append(top, fmt.Sprintf("%s (%d)", h.Host, h.Lines))
	}
	if top != nil {
		rows("Hosts", fmt.Sprintf("%d replayed; most lines are for %s", i.Hosts, strings.Join(top, ", ")))
	}
	if i.Start != nil {
		fmt.Fprintf(out, "Start\t%s\nSpan\t%v\n", i.Start.Format(time.RFC3339), i.End.Sub(*i.Start).Round(time.Second))
	}
	if i.Restamped > 0 {
		rows("Stamps", diag.Count(i.Restamped, "line")+" from chgtime, with the duration already taken off")
	}
	if i.Redirects > 0 {
		rows("Redirects", diag.Count(i.Redirects, "line")+" on the way to a page")
	}
	for _, kind := range kinds.All {
		if n := i.Kinds[kind]; n > 0 {
			rows(kind.String(), append([]string{diag.Count(n, "request")}, i.shapeTexts(kind)...)...)
		}
	}
	rows("Skipped", i.skippedText)
	for _, reason := range slices.Sorted(maps.Keys(i.Examples)) {
		examples := i.Examples[reason]
		if reason == accesslog.Malformed {
			examples = slices.Concat(i.BadLines, examples)
		}
		rows("  "+string(reason), examples...)
	}
	rows("Assumed", i.Assumptions...)
	rows("Warning", i.Warnings...)
	rows("Caution", i.Cautions...)
	if len(i.Cautions)+len(i.Warnings) == 0 {
		rows("Study", "nothing speaks against one")
	}
	return out.Flush()
}

func (i Inspection) fileTexts() (texts []string) {
	if len(i.Files) < 2 {
		return nil
	}
	for _, f := range i.Files[:min(len(i.Files), filesShown)] {
		lines, requests := diag.Count(f.Lines, "line"), diag.Count(f.Requests, "request")
		texts = append(texts, fmt.Sprintf("%s: %s, %s, %s", f.Name, f.Format, lines, requests))
	}
	if more := len(i.Files) - filesShown; more > 0 {
		texts = append(texts, fmt.Sprintf("and %d more", more))
	}
	return texts
}
