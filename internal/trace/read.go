package trace

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"maps"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/diag"
	"github.com/prefetchlab/prefetchlab/internal/textfile"
	"github.com/prefetchlab/prefetchlab/internal/weburl"
	"github.com/prefetchlab/prefetchlab/internal/wire"
)

const (
	// BadLinesShown is how many malformed lines are reported one by one.
	BadLinesShown = 5
	// maxField keeps a replayed request within what servers take as its head.
	maxField = 128 << 10
)

// File is a log, and what messages call it.
type File struct{ Name, Path string }

// Files names each log by its path.
func Files(paths ...string) []File {
	files := make([]File, len(paths))
	for i, path := range paths {
		files[i] = File{textfile.Name(path), path}
	}
	return files
}

// Read reads and merges logs. Having nothing to replay is an error.
func Read(ctx context.Context, files []File, settings conf.Trace) (*Trace, error) {
	t, err := Scan(ctx, files, settings)
	if err != nil {
		return nil, err
	}
	return t, t.Empty(files)
}

// Scan is Read for a caller that wants the Summary even of an empty trace.
func Scan(ctx context.Context, files []File, settings conf.Trace) (*Trace, error) {
	r := reader{
		settings: settings,
		parser:   Parser{Format: settings.Format},
		trace:    &Trace{Summary: Summary{Skipped: map[Reason]int{}}},
		clients:  map[[2]string]*Client{},
		objects:  map[string]*Object{},
		texts:    map[string]string{},
		formats:  map[string]int{},
		hash:     sha256.New(),
	}
	for _, file := range files {
		if err := r.readFile(ctx, file); err != nil {
			return nil, textfile.Unreadable(file.Name, err)
		}
	}
	r.finish()
	return r.trace, nil
}

// Empty explains why there is nothing to replay, or returns nil if there is.
func (t *Trace) Empty(files []File) error {
	if len(t.Requests) > 0 {
		return nil
	}
	where := diag.Count(len(files), "file")
	if len(files) == 1 {
		where = files[0].Name
	}
	why := "there are no lines"
	if t.Lines > 0 {
		why = "no line is a user's GET answered 200 or 304 (skipped: " + t.SkippedText() + ")"
	}
	if len(t.BadLines) > 0 {
		why += "; " + t.BadLines[0]
	}
	if t.Skipped[Robot] > 0 {
		why += "; trace.KeepRobots=true keeps robots"
	}
	return fmt.Errorf("nothing to replay in %s: %s", where, why)
}

type reader struct {
	settings conf.Trace
	parser   Parser
	trace    *Trace

	clients map[[2]string]*Client
	objects map[string]*Object
	texts   map[string]string
	formats map[string]int
	hash    hash.Hash
}

func (r *reader) readFile(ctx context.Context, file File) error {
	text, err := textfile.Open(file.Path)
	if err != nil {
		return err
	}
	defer text.Close()
	t := r.trace
	err = textfile.EachLine(text, func(number int, raw []byte) error {
		t.Lines++
		r.hash.Write(raw)
		reason, cause := r.add(Trim(string(raw)))
		if reason != "" {
			t.Skipped[reason]++
		}
		if cause != nil && len(t.BadLines) < BadLinesShown {
			t.BadLines = append(t.BadLines, fmt.Sprintf("%s:%d: %v", file.Name, number, cause))
		}
		return ctx.Err()
	})
	if errors.Is(err, textfile.ErrCut) {
		t.Warnings = append(t.Warnings, fmt.Sprintf("%s: %v", file.Name, err))
		return nil
	}
	return err
}

// add takes a line into the trace, or says why not.
func (r *reader) add(text string) (Reason, error) {
	if text == "" {
		return Blank, nil
	}
	line, err := r.parser.Parse(text)
	if err != nil {
		return Malformed, err
	}
	r.formats[line.Format]++
	if line.Restamped {
		r.trace.Restamped++
	}
	if line.Method != http.MethodGet {
		return Method, nil
	}
	if line.Status != http.StatusOK && line.Status != http.StatusNotModified {
		return Status, nil
	}
	if max(len(line.URL), len(line.Referer), len(line.UserAgent), len(line.Address)) > maxField {
		return Malformed, fmt.Errorf("a field is longer than %d KiB", maxField>>10)
	}
	url, ok := weburl.Canonical(line.URL)
	if !ok {
		return Malformed, badField("URL", line.URL)
	}
	if !r.wantsHost(url) {
		return OtherHost, nil
	}
	// A robot's line still tells the size of an object that users only revalidated.
	object := r.object(url, line)
	client := r.client(line)
	if client.robot && !r.settings.KeepRobots {
		return Robot, nil
	}
	r.trace.Requests = append(r.trace.Requests, Request{
		Start: time.Duration(line.Start.UnixNano()), Client: client, Object: object,
		Referer: r.intern(wire.HeaderValue(line.Referer)),
	})
	return "", nil
}

func (r *reader) wantsHost(url string) bool {
	host, _ := weburl.Split(url)
	if host == "" || len(r.settings.Hosts) == 0 || slices.Contains(r.settings.Hosts, host) {
		return true
	}
	name, _, err := net.SplitHostPort(host)
	return err == nil && slices.Contains(r.settings.Hosts, name)
}

func (r *reader) object(url string, line Line) *Object {
	object := r.objects[url]
	if object == nil {
		object = &Object{URL: strings.Clone(url)}
		r.objects[object.URL] = object
	}
	if line.Status == http.StatusOK {
		object.Size = max(object.Size, line.Size)
	}
	if line.ContentType != "" && (line.Status == http.StatusOK || object.ContentType == "") {
		object.ContentType = r.intern(wire.HeaderValue(line.ContentType))
	}
	return object
}

func (r *reader) client(line Line) *Client {
	client := r.clients[[2]string{line.Address, line.UserAgent}]
	if client == nil {
		address, agent := strings.Clone(line.Address), r.intern(line.UserAgent)
		client = &Client{Address: wire.AddressValue(address), UserAgent: wire.HeaderValue(agent), robot: isRobot(agent)}
		// Two spellings that are one on the wire must be one client here too.
		onWire := [2]string{client.Address, client.UserAgent}
		if twin := r.clients[onWire]; twin != nil {
			client = twin
		}
		client.Name = wire.ClientName(client.Address, client.UserAgent)
		r.clients[[2]string{address, agent}], r.clients[onWire] = client, client
	}
	return client
}

// intern shares equal strings, and lets go of the line that s is a slice of.
func (r *reader) intern(s string) string {
	kept, ok := r.texts[s]
	if !ok {
		kept = strings.Clone(s)
		r.texts[kept] = kept
	}
	return kept
}

func (r *reader) finish() {
	t := r.trace
	slices.SortStableFunc(t.Requests, func(a, b Request) int { return cmp.Compare(a.Start, b.Start) })

	t.Format, t.SHA256 = "unknown", hex.EncodeToString(r.hash.Sum(nil))
	for _, format := range slices.Sorted(maps.Keys(r.formats)) {
		if r.formats[format] > r.formats[t.Format] {
			t.Format = format
		}
	}

	clients, objects := map[*Client]bool{}, map[*Object]bool{}
	for _, request := range t.Requests {
		clients[request.Client], objects[request.Object] = true, true
	}
	t.Clients = len(clients)
	r.index(objects)
}

func (r *reader) index(objects map[*Object]bool) {
	t := r.trace
	hosts := map[string]bool{}
	for object := range objects {
		host, _ := weburl.Split(object.URL)
		hosts[host] = true
	}
	t.Objects = make(map[string]*Object, len(objects))
	for object := range objects {
		if len(hosts) == 1 {
			t.Host, object.URL = weburl.Split(object.URL)
		}
		if object.ContentType == "" {
			object.ContentType = weburl.GuessType(object.URL)
		}
		object.Part = weburl.IsPart(object.URL, object.ContentType)
		t.Objects[object.URL] = object
	}
	if hosts[""] && len(r.settings.Hosts) > 0 {
		t.Warnings = append(t.Warnings, "trace.Hosts cannot choose among lines that name no host, so they are all kept")
	}
	delete(hosts, "")
	t.Hosts = len(hosts)
}
