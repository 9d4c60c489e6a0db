package trace

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// Line says what became of one line of a log. A line that could not be read has only a place and a reason.
type Line struct {
	File    string    `json:"file"`
	Number  int       `json:"line"`
	Time    time.Time `json:"time,omitzero"`
	Address string    `json:"address,omitempty"`
	URL     string    `json:"url,omitempty"`
	// A line has a Kind or is Skipped. Evidence says why, where the reason alone does not.
	Kind     kinds.Kind `json:"kind,omitempty"`
	Skipped  Reason     `json:"skipped,omitempty"`
	Evidence string     `json:"evidence,omitempty"`
}

// list adds a line to the listing, if there is one.
func (r *reader) list(file string, e *accesslog.Entry) {
	if r.listing == nil {
		return
	}
	line := Line{File: file, Number: e.Number, Skipped: e.Skip}
	if e.Line.URL != "" && e.Skip != accesslog.Continued {
		line.Time, line.Address, line.URL = e.Line.Start.UTC(), e.Line.Address, e.Line.URL
	}
	switch {
	case e.Cause != nil:
		line.Evidence = e.Cause.Error()
	case e.Skip == Method:
		line.Evidence = e.Line.Method
	case e.Skip == Status:
		line.Evidence = strconv.Itoa(e.Line.Status)
	case e.Skip == Robot:
		line.Evidence = "its User-Agent"
	}
	r.listing = append(r.listing, line)
}

// listAs notes in the listing, if there is one, what became of an entry.
func (r *reader) listAs(e *entry, kind kinds.Kind, skipped Reason, evidence string) {
	if r.listing != nil {
		line := &r.listing[e.Line-1]
		line.Address, line.Kind, line.Skipped, line.Evidence = r.clients[e.Client].Address(), kind, skipped, evidence
	}
}

// skip counts an entry as skipped, for a reason that only other lines have shown.
func (r *reader) skip(e *entry, reason Reason, evidence string) {
	t := r.trace
	e.Skipped = true
	t.Skipped[reason]++
	t.Files[r.fileOf(e)].Requests--
	r.listAs(e, kinds.Unknown, reason, evidence)
	if evidence != "" {
		t.example(reason, func() string {
			return fmt.Sprintf("%s: %s for %s: %s", r.placeOf(e), diag.Excerpt(r.clients[e.Client].Address()),
				diag.Excerpt(r.objects[e.URL].URL), evidence)
		})
	}
}

// fileOf returns the index in the Summary's Files of an entry's file.
func (r *reader) fileOf(e *entry) int {
	file, _ := slices.BinarySearch(r.fileEnds, int(e.Line))
	return file
}

// placeOf returns "file:line".
func (r *reader) placeOf(e *entry) string {
	n := r.fileOf(e)
	file := r.trace.Files[n]
	return fmt.Sprintf("%s:%d", file.Name, int(e.Line)-r.fileEnds[n]+file.Lines)
}
