package trace

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
)

// Reason is why a line is not replayed.
type Reason = accesslog.Reason

// The reasons not to replay a request, in the order in which it is tested for them.
const (
	Method    Reason = "method"
	Status    Reason = "status"
	Scheme    Reason = "scheme"
	OtherHost Reason = "host"
	Excluded  Reason = "excluded"
	Prefetch  Reason = "prefetch"
	Robot     Reason = "robot"
	Duplicate Reason = "duplicate"
)

const (
	// BadLinesShown is how many malformed lines are reported one by one.
	BadLinesShown = 5
	examplesKept  = 2
	exampleLength = 160
	columnsUsed   = "The columns used are"
)

// Unknown is the format of input in which no line is a log line.
const Unknown logformat.Format = "unknown"

// Summary accounts for every line that was read.
type Summary struct {
	// Format is the format of most lines.
	Format logformat.Format
	Files  []FileSummary
	Lines  int
	// Restamped counts the lines that chgtime has already given their start times.
	Restamped int
	// Redirects counts the lines that are replayed as a redirect before a request.
	Redirects int
	// First and Last are the times of all logged requests, replayed or not.
	First, Last time.Time
	// SHA256 is the hash of the unpacked and decoded text; for several files, the hash of their sorted hashes.
	SHA256  string
	Skipped map[Reason]int
	// Examples are the first few lines of each reason, each as "file:line: text".
	Examples map[Reason][]string
	// BadLines are the first few malformed lines, each as "file:line: cause".
	BadLines []string
	// HostLines counts each host's GETs, before trace.Hosts has chosen.
	HostLines map[string]int

	// Assumptions are what the format left ambiguous. Warnings are about the reading, and may name files.
	Assumptions, Warnings []string
	// ResultWarnings are the warnings that go into the results.
	ResultWarnings []string

	// hasFineStamps is false if every request starts on a whole second, or within an unknown part of one.
	hasFineStamps bool
	// failedSubresources counts the skipped errors that a page may have waited for. firstFailed is the URL of one.
	failedSubresources int
	firstFailed        string
}

// FileSummary counts the lines and requests of one file.
type FileSummary struct {
	Name     string           `json:"name"`
	Format   logformat.Format `json:"format"`
	Lines    int              `json:"lines"`
	Requests int              `json:"requests"`
}

type formatCounts map[logformat.Format]int

func (c formatCounts) commonest() logformat.Format {
	best := Unknown
	for _, format := range slices.Sorted(maps.Keys(c)) {
		if c[format] > c[best] {
			best = format
		}
	}
	return best
}

func (s *Summary) skip(file string, e *accesslog.Entry) {
	s.Skipped[e.Skip]++
	if e.Cause != nil && len(s.BadLines) < BadLinesShown {
		s.BadLines = append(s.BadLines, fmt.Sprintf("%s:%d: %v", file, e.Number, e.Cause))
	}
	if e.Skip == accesslog.Blank {
		return
	}
	s.example(e.Skip, func() string {
		text := accesslog.Trim(e.Text)
		if len(text) > exampleLength {
			text = text[:exampleLength] + "..."
		}
		return fmt.Sprintf("%s:%d: %s", file, e.Number, diag.Printable(text))
	})
}

// example keeps one of the first few examples of a reason. It calls text only for those.
func (s *Summary) example(reason Reason, text func() string) {
	if len(s.Examples[reason]) < examplesKept {
		s.Examples[reason] = append(s.Examples[reason], text())
	}
}

func (s *Summary) extendPeriod(start time.Time) {
	if s.First.IsZero() || start.Before(s.First) {
		s.First = start
	}
	if start.After(s.Last) {
		s.Last = start
	}
}

func (s *Summary) assume(format string, args ...any) {
	s.Assumptions = append(s.Assumptions, fmt.Sprintf(format, args...))
}

func (s *Summary) warn(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}

func (s *Summary) warnInResults(format string, args ...any) {
	s.ResultWarnings = append(s.ResultWarnings, fmt.Sprintf(format, args...))
}

// SkippedText lists the skipped lines, as in "3 method, 12 status".
func (s *Summary) SkippedText() string {
	var counts []string
	for _, reason := range slices.Sorted(maps.Keys(s.Skipped)) {
		counts = append(counts, strconv.Itoa(s.Skipped[reason])+" "+string(reason))
	}
	return cmp.Or(strings.Join(counts, ", "), "none")
}

// TopHosts returns the n hosts with the most lines.
func (s *Summary) TopHosts(n int) []string {
	hosts := slices.SortedFunc(maps.Keys(s.HostLines), func(a, b string) int {
		return cmp.Or(cmp.Compare(s.HostLines[b], s.HostLines[a]), cmp.Compare(a, b))
	})
	return hosts[:min(n, len(hosts))]
}

// CheckNotEmpty explains why there is nothing to replay, or returns nil if there is.
func (t *Trace) CheckNotEmpty() error {
	if t.Requests.Len() > 0 {
		return nil
	}
	where := diag.Count(len(t.Files), "file")
	if len(t.Files) == 1 {
		where = t.Files[0].Name
	}
	why := "there are no lines"
	if t.Lines > 0 {
		why = "no line is a user's GET answered 200 or 304 (skipped: " + t.SkippedText() + ")"
	}
	if causes := slices.Concat(t.BadLines, t.Warnings); len(causes) > 0 {
		why += "; " + causes[0]
		if t.Format == Unknown && strings.Contains(causes[0], "known format") {
			why += "; trace.Format takes the server's log_format or LogFormat"
		}
	}
	if t.Skipped[Robot] > 0 {
		why += "; trace.KeepRobots=true keeps robots"
	}
	if t.Skipped[OtherHost] > 0 {
		why += "; its main hosts are " + strings.Join(t.TopHosts(3), ", ")
	}
	return &EmptyError{t, fmt.Sprintf("nothing to replay in %s: %s", where, why)}
}

// EmptyError is the error for a Trace that has nothing to replay.
type EmptyError struct {
	Trace *Trace
	text  string
}

func (e *EmptyError) Error() string { return e.text }

// Report tells the user what was read and what was not.
func (t *Trace) Report(log *logrus.Logger) {
	log.Infof("read %s in %s format: %s from %s; skipped: %s", diag.Count(t.Lines, "line"), t.Format,
		diag.Count(t.Requests.Len(), "request"), diag.Count(t.Clients, "client"), t.SkippedText())
	for _, assumption := range t.Assumptions {
		// The rest are for inspect: nothing can be done about them.
		if strings.Contains(assumption, "trace.") || strings.HasPrefix(assumption, columnsUsed) {
			log.Infof("assumed: %s", assumption)
		}
	}
	for _, line := range t.BadLines {
		log.Warnf("skipped %s", line)
	}
	for _, warning := range slices.Concat(t.Warnings, t.ResultWarnings) {
		log.Warn(warning)
	}
}
