package trace

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"
	"unique"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// maxField keeps a replayed request within the size of headers that servers accept.
const maxField = 128 << 10

// maxLines lets the index of a request be an int32.
const maxLines = 2_000_000_000

// Read reads and merges logs. Having nothing to replay is an error.
func Read(ctx context.Context, files []File, settings conf.Trace) (*Trace, error) {
	t, err := Scan(ctx, files, settings)
	if err != nil {
		return nil, err
	}
	return t, t.CheckNotEmpty()
}

// Scan is Read for a caller that wants the Summary even of an empty trace.
func Scan(ctx context.Context, files []File, settings conf.Trace) (*Trace, error) {
	files, err := Expand(files)
	if err != nil {
		return nil, err
	}
	summary := Summary{Skipped: map[Reason]int{}, Examples: map[Reason][]string{}, HostLines: map[string]int{}}
	r := reader{
		settings:     settings,
		trace:        &Trace{Summary: summary},
		clients:      map[string]*Client{},
		objects:      map[string]*pendingObject{},
		headerValues: map[string]string{},
		agents:       map[string]uint32{},
		formats:      formatCounts{},
	}
	for _, file := range files {
		if err := r.readFile(ctx, file, len(files) > 1); err != nil {
			return nil, textfile.Unreadable(file.Name, err)
		}
		if r.trace.Lines > maxLines {
			return nil, fmt.Errorf("with %s the trace has over %d lines: take less at a time", file.Name, maxLines)
		}
	}
	r.finish()
	return r.trace, nil
}

type reader struct {
	settings conf.Trace
	trace    *Trace
	sources  []*source

	// clients is keyed by clientKey, which builds each in key, with the number of a User-Agent from agents.
	clients      map[string]*Client
	key          []byte
	agents       map[string]uint32
	objects      map[string]*pendingObject
	headerValues map[string]string
	formats      formatCounts
	notes        accesslog.Notes
	digests      []string
	// columns and sites hold the first few distinct values of Line.Columns and Line.Site.
	columns, sites []string
	// nonLogLines counts the malformed lines of files that are not logs.
	nonLogLines int
	// cutFiles counts the files that end early.
	cutFiles int
	// forwardedUnsure is true if some forwarded address may be a server's.
	forwardedUnsure bool
}

// add adds a line to the trace, or returns why it is skipped.
func (r *reader) add(line *accesslog.Line, s *source) (Reason, error) {
	t := r.trace
	t.extendPeriod(line.Start)
	if line.Restamped {
		t.Restamped++
	}
	if line.Method != http.MethodGet {
		return Method, nil
	}
	if line.Status != http.StatusOK && line.Status != http.StatusNotModified {
		return Status, nil
	}
	object, reason, err := r.objectOf(line)
	if reason != "" {
		return reason, err
	}
	// A line that is not replayed still tells the size of an object that users only revalidated.
	r.describe(object, line)
	client := r.client(line.Address, line.UserAgent)
	switch {
	case line.Prefetch:
		return Prefetch, nil
	case client.robot && !r.settings.KeepRobots && line.Format != logformat.HAR: // a HAR is recorded on purpose
		return Robot, nil
	}
	if line.Forwarded != "" && r.settings.Forwarded != conf.ForwardedNever {
		s.forwarded = setAt(s.forwarded, len(s.requests), r.client(line.Forwarded, line.UserAgent))
		r.forwardedUnsure = r.forwardedUnsure || line.ForwardedUnsure
	}
	if line.Early {
		s.early = setAt(s.early, len(s.requests), true)
	}
	r.notes |= line.Notes
	r.columns = sample(r.columns, line.Columns)
	if strings.HasPrefix(line.URL, "/") {
		r.sites = sample(r.sites, line.Site)
	}
	s.push(Request{
		Start: time.Duration(line.Start.UnixNano()), Client: client, Object: &object.Object,
		Referer: r.headerValue(line.Referer),
		Kind:    cmp.Or(line.Kind, kinds.OfContentType(line.ContentType), kinds.OfURL(object.URL), kinds.Navigation),
	})
	return "", nil
}

// sample adds a value to a list of the first few distinct ones that are not empty.
func sample(list []string, value string) []string {
	const maxKept = 3
	if value == "" || len(list) == maxKept || slices.Contains(list, value) {
		return list
	}
	return append(list, strings.Clone(value))
}

func (r *reader) objectOf(line *accesslog.Line) (object *pendingObject, skip Reason, err error) {
	url, ok := line.URL, true
	object = r.objects[url]
	if object == nil { // a known URL is already canonical
		url, ok = weburl.Canonical(url)
	}
	switch {
	case !ok && otherScheme.MatchString(line.URL):
		return nil, Scheme, nil
	case max(len(line.URL), len(line.Referer), len(line.UserAgent),
		len(line.Address), len(line.Forwarded), len(line.ContentType)) > maxField:
		return nil, accesslog.Malformed, fmt.Errorf("a field is longer than %d KiB", maxField>>10)
	case !ok:
		return nil, accesslog.Malformed, fmt.Errorf("bad URL %s", diag.Excerpt(line.URL))
	case object == nil:
		if host, _ := weburl.Split(url); host != "" && !r.wantsHost(host) {
			r.trace.HostLines[unique.Make(host).Value()]++ // a copy, so as not to retain the line
			return nil, OtherHost, nil
		}
		object = r.objectAt(url)
	}
	return object, "", nil
}

var otherScheme = regexp.MustCompile(
	`(?i)^(data|blob|about|wss?|ftp|gopher|file|cache_object|chrome|[a-z-]+-extension):`)

func (r *reader) wantsHost(host string) bool {
	if len(r.settings.Hosts) == 0 || slices.Contains(r.settings.Hosts, host) {
		return true
	}
	name, _, err := net.SplitHostPort(host)
	return err == nil && slices.Contains(r.settings.Hosts, name)
}

// headerValue makes s valid in a header. It shares equal strings, and does not retain the line that s is a slice of.
func (r *reader) headerValue(s string) string {
	kept, ok := r.headerValues[s]
	if !ok && s != "" {
		s = strings.Clone(s)
		kept = identity.HeaderValue(s)
		r.headerValues[s] = kept
	}
	return kept
}

func (r *reader) finish() {
	t := r.trace
	slices.Sort(r.digests)
	t.Format, t.SHA256 = r.formats.commonest(), strings.Join(r.digests, "\n")
	if len(r.digests) > 1 {
		t.SHA256 = fmt.Sprintf("%x", sha256.Sum256([]byte(t.SHA256+"\n")))
	}
	t.Assumptions, t.ResultWarnings = r.notes.Assumptions(), r.notes.Warnings()
	for _, columns := range r.columns {
		t.assume("%s %s", columnsUsed, columns)
	}
	r.chooseClients()
	r.indexObjects()
	r.merge()
	r.checkPlausibility(r.assignNumbers())
}
