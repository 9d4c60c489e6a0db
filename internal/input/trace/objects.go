package trace

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// pendingObject is an Object while lines are still read. The result does not depend on their order.
type pendingObject struct {
	Object
	sizeGuess int64
	// typeRank ranks the line that gave the content type: a 200 beats a 304, and then the latest wins.
	typeRank uint64
	lines    int
}

func (r *reader) objectAt(url string) *pendingObject {
	o := r.objects[url]
	if o == nil {
		o = &pendingObject{Object: Object{URL: strings.Clone(url)}}
		r.objects[o.URL] = o
	}
	return o
}

// describe adds what a line says of its object.
func (r *reader) describe(o *pendingObject, line *accesslog.Line) {
	o.lines++
	seen := pendingObject{sizeGuess: line.SizeGuess, typeRank: uint64(line.Start.UnixNano())}
	if line.Status == http.StatusOK {
		seen.Size, seen.typeRank = line.Size, seen.typeRank|1<<63
	}
	if line.Notes&accesslog.Unterminated != 0 {
		seen.typeRank = 0 // the type may be cut short
	}
	seen.ContentType = r.headerValue(line.ContentType)
	o.merge(&seen)
}

func (o *pendingObject) merge(other *pendingObject) {
	o.Size, o.sizeGuess = max(o.Size, other.Size), max(o.sizeGuess, other.sizeGuess)
	better := other.typeRank > o.typeRank || other.typeRank == o.typeRank && other.ContentType > o.ContentType
	if other.ContentType != "" && (o.ContentType == "" || better) {
		o.ContentType, o.typeRank = other.ContentType, other.typeRank
	}
}

// indexObjects completes the objects that are requested, and drops the host if there is only one.
func (r *reader) indexObjects() {
	t := r.trace
	requested, byHost, all := map[*Object]int{}, map[string]int{}, 0
	for _, s := range r.sources {
		for _, request := range s.requests {
			requested[request.Object]++
		}
	}
	for url, o := range r.objects {
		if host, _ := weburl.Split(url); host != "" {
			t.HostLines[host] += o.lines
		}
	}
	for object, requests := range requested {
		host, _ := weburl.Split(object.URL)
		byHost[host], all = byHost[host]+requests, all+requests
	}
	bare := byHost[""]
	delete(byHost, "")
	t.Hosts = len(byHost)
	if bare > 0 && len(r.settings.Hosts) > 0 {
		t.warn("trace.Hosts cannot choose among lines that name no host, so they are all kept")
	}
	// A few whole URLs in a server's log are probes for an open proxy, and name no site of its own.
	switch mixed := bare > 0 && all-bare >= all/10 && t.Hosts > 0; {
	case t.Hosts == 1 && (bare == 0 || mixed):
		for t.Host = range byHost {
			r.dropHost(requested)
		}
		if mixed {
			t.assume("Lines that name no host are taken to be for %s, the only one that is named", t.Host)
		}
	case mixed:
		t.warnInResults("some lines name a host and others none, so one object may count as two")
	}

	t.Objects = make(map[string]*Object, len(requested))
	for object := range requested {
		object.Size = cmp.Or(object.Size, r.objects[object.URL].sizeGuess)
		if object.ContentType == "" {
			object.ContentType = weburl.GuessType(object.URL)
		}
		object.Subresource = weburl.IsSubresource(object.URL, object.ContentType)
		t.Objects[object.URL] = object
	}
}

// dropHost gives objects their bare paths, and merges any two that then have the same path.
func (r *reader) dropHost(requested map[*Object]int) {
	mergedInto := map[*Object]*Object{}
	for _, o := range slices.Collect(maps.Values(r.objects)) {
		host, path := weburl.Split(o.URL)
		if host != r.trace.Host {
			continue
		}
		same := r.objects[path]
		if same == nil {
			o.URL, r.objects[path] = path, o
			continue
		}
		same.merge(o)
		if requested[&o.Object] > 0 {
			mergedInto[&o.Object] = &same.Object
			requested[&same.Object] += requested[&o.Object]
			delete(requested, &o.Object)
		}
	}
	for _, s := range r.sources {
		for i := range s.requests {
			if same := mergedInto[s.requests[i].Object]; same != nil {
				s.requests[i].Object = same
			}
		}
	}
}
