package trace

import (
	"context"
	"crypto/sha256"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"
	"unique"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
	"github.com/prefetchlab/prefetchlab/internal/input/classify"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// maxField keeps a replayed request within the size of headers that servers accept.
const maxField = 128 << 10

// maxLines lets the index of a request be an int32.
const maxLines = 2_000_000_000

// Read reads and merges logs. Having nothing to replay is an error.
func Read(ctx context.Context, files []File, settings conf.Trace) (*Trace, error) {
	return ReadWithProgress(ctx, files, settings, nil)
}

// Inspect is Read for a caller that wants the Summary even of an empty trace, and no SHA256. If listed is true,
// it returns every line too, in the order of the files. log gets the progress, and may be nil.
func Inspect(
	ctx context.Context, files []File, settings conf.Trace, listed bool, log *logrus.Logger,
) (*Trace, []Line, error) {
	r := newReader(settings)
	r.diagnostics = log
	if listed {
		r.listing = []Line{}
	}
	if err := r.read(ctx, files); err != nil {
		return nil, nil, err
	}
	return r.trace, r.listing, nil
}

func newReader(settings conf.Trace) *reader {
	summary := Summary{Skipped: map[Reason]int{}, Examples: map[Reason][]string{}, HostLines: map[string]int{}}
	return &reader{
		settings: settings, trace: &Trace{Summary: summary}, excluded: weburl.CompilePatterns(settings.Exclude),
		clientNumbers: map[clientKey]int32{}, agents: map[string]int32{}, objectsByURL: map[string]*pendingObject{},
		referers: []string{""}, refererNumbers: map[string]int32{}, types: map[string]string{},
		formats: formatCounts{}, log: classify.Log{Requests: &spill.List[entry]{Limit: memoryLimit}},
	}
}

func (r *reader) read(ctx context.Context, files []File) error {
	files, err := Expand(files)
	if err != nil {
		return err
	}
	r.progress = diag.NewProgress(r.diagnostics, "reading", "byte", storedSize(files))
	for _, file := range files {
		if err := r.readFile(ctx, file, len(files) > 1); err != nil {
			return textfile.Unreadable(file.Name, err)
		}
		if r.trace.Lines > maxLines {
			return fmt.Errorf("with %s the trace has over %d lines: take less at a time", file.Name, maxLines)
		}
	}
	r.summarize()
	return r.finish(ctx)
}

// entry is a request while the log is read. Its numbers are indexes into the reader's lists.
type entry = classify.Request

type reader struct {
	settings conf.Trace
	trace    *Trace
	sources  []*source
	// diagnostics and progress may be nil.
	diagnostics *logrus.Logger
	progress    *diag.Progress

	excluded weburl.Patterns
	// until, unless it is zero, leaves out the lines that start then or later.
	until time.Time
	// log has the entries: as they were read, then by client to be classified, and then by time.
	log classify.Log
	// forwarded is indexed like the entries as they were read, but ends at its last value that is set.
	// That is a client's number plus 1.
	forwarded spill.List[int32]

	clients      []pendingClient
	objects      []*pendingObject
	referers     []string
	agentList    []userAgent
	clientBlocks clientBlocks

	clientNumbers          map[clientKey]int32
	agents, refererNumbers map[string]int32
	objectsByURL           map[string]*pendingObject
	// types has each logged content type as a header's value.
	types map[string]string

	// hostOfSite has the name under which each site is replayed. hasPaths is true if some URLs have none.
	hostOfSite map[string]string
	hasPaths   bool
	redirects  redirectChains
	unserved   unservedLines

	findings classify.Findings
	// requestsByClient counts the requests that are replayed.
	requestsByClient requestCounts

	// fileEnds has, for each file, the number of lines up to its end.
	fileEnds []int
	// listing is nil unless every line is to be listed.
	listing []Line
	// ownRoutes counts the skipped requests for a surrogate's own routes.
	ownRoutes int
	// repeats counts the requests that equal an earlier one in time, client, URL and Referer.
	repeats int
	// hasDurations is true if some entry has Millis.
	hasDurations bool
	// hashes is true if the trace needs its SHA256.
	hashes  bool
	formats formatCounts
	notes   accesslog.Notes
	digests []string
	// columns and sites hold the first few distinct values of Line.Columns and Line.Site.
	columns, sites []string
	// nonLogLines counts the malformed lines of files that are not logs.
	nonLogLines int
	// cutFiles counts the files that end early.
	cutFiles int
	// forwardedUnsure is true if some forwarded address may be a server's.
	forwardedUnsure bool
}

// add adds a line to the trace, or returns why it is skipped. number counts the lines of all files.
func (r *reader) add(line *accesslog.Line, number int, s *source) (Reason, error) {
	t := r.trace
	if !r.until.IsZero() && !line.Start.Before(r.until) {
		return Excluded, nil
	}
	t.extendPeriod(line.Start)
	if line.Restamped {
		t.Restamped++
	}
	r.noteUnserved(line)
	if line.Method != http.MethodGet {
		return Method, nil
	}
	redirects := r.settings.Redirects && isRedirect(line.Status)
	if line.Status != http.StatusOK && line.Status != http.StatusNotModified && !redirects {
		t.noteFailure(line)
		return Status, nil
	}
	object, reason, err := r.objectOf(line)
	if reason != "" {
		return reason, err
	}
	object.lines++
	client := r.client(line.Address, line.UserAgent)
	if line.Format == logformat.HAR { // which is recorded on purpose
		r.clients[client].keep = true
	}
	if reason := r.whySkipped(line, object, client); reason != "" {
		return reason, nil
	}
	e := entry{
		Start: time.Duration(line.Start.UnixNano()), Client: client, URL: object.index,
		Referer: r.referer(line.Referer), Line: int32(number), Status: uint16(line.Status),
	}
	r.setFlags(&e, line)
	contentType := ""
	if line.Status != http.StatusNotModified {
		e.Size, contentType = line.Size, line.ContentType
	}
	if !redirects {
		r.describe(object, line)
		e.Kind, e.Evidence = classify.Stated(line.Kind, contentType)
	}
	r.noteLine(line)
	r.push(e, s)
	return "", nil
}

// whySkipped returns the reason, if any, for which a GET of an object is no person's request.
func (r *reader) whySkipped(line *accesslog.Line, object *pendingObject, client int32) Reason {
	switch c := &r.clients[client]; {
	case object.excluded:
		return Excluded
	case line.Prefetch:
		return Prefetch
	case object.isOwnRoute:
		r.ownRoutes++
		return Prefetch
	case c.namesRobot && !c.keep:
		return Robot
	}
	return ""
}

// noteLine keeps what a line says beside its request, which is the next entry.
func (r *reader) noteLine(line *accesslog.Line) {
	if line.Forwarded != "" && r.settings.Forwarded != conf.ForwardedNever {
		for r.forwarded.Len() < r.log.Requests.Len() {
			r.forwarded.Append(0)
		}
		r.forwarded.Append(1 + r.client(line.Forwarded, line.UserAgent))
		r.forwardedUnsure = r.forwardedUnsure || line.ForwardedUnsure
	}
	r.trace.hasFineStamps = r.trace.hasFineStamps || line.Start.Nanosecond() != 0 && !line.Early
	r.notes |= line.Notes
	r.columns = sample(r.columns, line.Columns)
	if line.Site != "" && strings.HasPrefix(line.URL, "/") {
		r.sites = sample(r.sites, siteOf(line.Site))
	}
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
	object = r.objectsByURL[url]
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
		object = r.objectAt(weburl.IgnoredParams(r.settings.IgnoreParams).Strip(url))
	}
	return object, "", nil
}

var otherScheme = regexp.MustCompile(
	`(?i)^(data|blob|about|wss?|ftp|gopher|file|cache_object|chrome|[a-z-]+-extension):`)

func (r *reader) summarize() {
	t := r.trace
	t.Format = r.formats.commonest()
	if r.hashes {
		slices.Sort(r.digests)
		t.SHA256 = strings.Join(r.digests, "\n")
		if len(r.digests) > 1 {
			t.SHA256 = fmt.Sprintf("%x", sha256.Sum256([]byte(t.SHA256+"\n")))
		}
	}
	t.Assumptions, t.ResultWarnings = append(r.notes.Assumptions(), t.Assumptions...), r.notes.Warnings()
	for _, columns := range r.columns {
		t.assume("%s %s", columnsUsed, columns)
	}
}

// finish makes the trace of the entries. On a long log each stage takes a while.
func (r *reader) finish(ctx context.Context) error {
	defer func() { r.log.Requests.Close() }()
	r.clientNumbers, r.refererNumbers = nil, nil // which are large, and of no more use
	for _, stage := range []func(){
		r.chooseClients, r.unifyHosts, r.unifyUnserved, r.merge,
		r.sortByClient, r.skipSecondCopies, r.resolveReferers, r.classify, r.attachRedirects,
		r.sortByTime, r.build, r.checkPlausibility,
	} {
		if err := ctx.Err(); err != nil {
			return err
		}
		stage()
	}
	return nil
}
