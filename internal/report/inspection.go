package report

import (
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/diag"
	"github.com/prefetchlab/prefetchlab/internal/trace"
)

// Inspection says what was read of a trace.
type Inspection struct {
	Format   string `json:"format"`
	Lines    int    `json:"lines"`
	Requests int    `json:"requests"`
	Clients  int    `json:"clients"`
	URLs     int    `json:"urls"`
	// Unsized counts the URLs that no line gives a size, such as those with only 304s.
	Unsized   int                  `json:"urls_without_size"`
	Hosts     int                  `json:"hosts"`
	Start     *time.Time           `json:"start"`
	End       *time.Time           `json:"end"`
	Restamped int                  `json:"restamped"`
	Skipped   map[trace.Reason]int `json:"skipped"`
	BadLines  []string             `json:"bad_lines"`
	Warnings  []string             `json:"warnings"`
}

// Inspect describes a trace, which may be empty.
func Inspect(t *trace.Trace) Inspection {
	i := Inspection{
		Format: t.Format, Lines: t.Lines, Requests: len(t.Requests), Clients: t.Clients, URLs: len(t.Objects),
		Hosts: t.Hosts, Restamped: t.Restamped, Skipped: t.Skipped,
		BadLines: append([]string{}, t.BadLines...), Warnings: append([]string{}, t.Warnings...),
	}
	if n := len(t.Requests); n > 0 {
		i.Start, i.End = new(t.Requests[0].Time()), new(t.Requests[n-1].Time())
	}
	for _, object := range t.Objects {
		if object.Size == 0 {
			i.Unsized++
		}
	}
	return i
}

// Write writes the inspection as JSON, or else as a table.
func (i Inspection) Write(w io.Writer, format string) error {
	if format == JSON {
		return indentedJSON(w).Encode(i)
	}
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(out, "Format\t%s\nLines\t%d\nRequests\t%d\nClients\t%d\n", i.Format, i.Lines, i.Requests, i.Clients)
	fmt.Fprintf(out, "URLs\t%d, of which %d have no logged size\n", i.URLs, i.Unsized)
	if i.Hosts > 0 {
		fmt.Fprintf(out, "Hosts\t%d\n", i.Hosts)
	}
	if i.Start != nil {
		fmt.Fprintf(out, "Start\t%s\nSpan\t%v\n", i.Start.Format(time.RFC3339), i.End.Sub(*i.Start).Round(time.Second))
	}
	if i.Restamped > 0 {
		fmt.Fprintf(out, "Stamps\t%s from chgtime, with the duration already taken off\n", diag.Count(i.Restamped, "line"))
	}
	fmt.Fprintf(out, "Skipped\t%s\n", trace.Summary{Skipped: i.Skipped}.SkippedText())
	for _, line := range i.BadLines {
		fmt.Fprintf(out, "\t%s\n", diag.Printable(line))
	}
	for _, warning := range i.Warnings {
		fmt.Fprintf(out, "Warning\t%s\n", diag.Printable(warning))
	}
	return out.Flush()
}
