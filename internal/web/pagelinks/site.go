package pagelinks

import (
	"cmp"
	"context"
	"io"
	"io/fs"
	"net/http"
	"path"
	"strings"
	"sync"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// siteBytes bounds the links that are kept resolved, since any query leads to some file.
const siteBytes = 256 << 20

// Site is a mirror whose files are each read once. It is safe for concurrent
// use. A nil one has no files.
type Site struct {
	dir   *Mirror
	alias string
	files *bounded[Address, *file]

	mu        sync.Mutex
	documents map[string]func() *document
}

// file is what a mirror has at an address. A nil one is nothing.
type file struct {
	links, linksWithParts func() []hintsapi.Link
	parts                 func() []string
}

// OpenSite returns nil for an empty dir. alias, which may be empty, is the name
// under which the origin knows the site. It defaults to that of the directory,
// which wget calls after the host.
func OpenSite(dir, alias string) (*Site, error) {
	opened, err := OpenMirror(dir)
	if opened == nil {
		return nil, err
	}
	return &Site{dir: opened, alias: cmp.Or(weburl.Host(alias), opened.Host()), files: newBounded[Address, *file](siteBytes), documents: map[string]func() *document{}}, nil
}

// Close lets go of the directory.
func (s *Site) Close() error {
	if s == nil {
		return nil
	}
	return s.dir.Close()
}

// Preload reads every page now, so that no live response waits for the disk.
func (s *Site) Preload(ctx context.Context) error {
	if s == nil {
		return nil
	}
	return fs.WalkDir(s.dir.FS(), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			s.document(name)
		}
		return ctx.Err() // what cannot be read has no links
	})
}

// Size returns that of the file at an address.
func (s *Site) Size(at Address) (size int64, ok bool) {
	if _, info := s.locate(at); info != nil {
		return info.Size(), true
	}
	return 0, false
}

func (s *Site) locate(at Address) (name string, info fs.FileInfo) {
	if s == nil {
		return "", nil
	}
	host, target := weburl.Split(at.URL)
	switch host {
	case "":
		return s.dir.Find(target, s.alias, at.Site, MirrorRoot)
	case s.dir.Host():
		return s.dir.Find(target, host, MirrorRoot)
	}
	return s.dir.Find(target, host)
}

func (s *Site) partsOf(at Address) []string {
	if f := s.find(at); f != nil {
		return f.parts()
	}
	return nil
}

func (s *Site) find(at Address) *file {
	if s == nil {
		return nil
	}
	f, known := s.files.get(at)
	if known {
		return f
	}
	size := pageOverhead + len(at.URL) + len(at.Site)
	if name, info := s.locate(at); info != nil {
		d := s.document(name)
		f, size = s.newFile(at, d), size+len(d.anchors)*(2*linkOverhead+len(at.URL))+len(d.parts)*(linkOverhead+len(at.URL))
	}
	s.files.put(at, f, size)
	return f
}

func (s *Site) newFile(at Address, d *document) *file {
	f := &file{}
	f.links = sync.OnceValue(func() []hintsapi.Link { return d.resolverFor(at, s.alias).links(d.anchors) })
	f.parts = sync.OnceValue(func() []string { return d.resolverFor(at, s.alias).parts(d.parts) })
	f.linksWithParts = sync.OnceValue(func() []hintsapi.Link { return withParts(f.links(), at.Site, s.partsOf) })
	return f
}

func (s *Site) document(name string) *document {
	if weburl.IsSubresource("/"+name, "") {
		return &document{}
	}
	s.mu.Lock()
	read, ok := s.documents[name]
	if !ok {
		read = sync.OnceValue(func() *document { return parse(s.html(name), "") })
		s.documents[name] = read
	}
	s.mu.Unlock()
	return read()
}

// html returns the start of a file, if its name or its first bytes say that it is a page.
func (s *Site) html(name string) []byte {
	const sniffed = 512
	file, err := s.dir.Open(name)
	if err != nil {
		return nil
	}
	defer file.Close()
	head, _ := io.ReadAll(io.LimitReader(file, sniffed))
	named := strings.Contains(strings.ToLower(path.Ext(name)), "htm")
	if !named && !weburl.IsHTML(http.DetectContentType(head)) && !strings.Contains(strings.ToLower(string(head)), "<html") {
		return nil
	}
	rest, _ := io.ReadAll(io.LimitReader(file, MaxHTML-sniffed))
	return append(head, rest...)
}

// MayHaveLinks reports whether an exchange is of a page in HTML. A 304 does not say.
func MayHaveLinks(x *hintsapi.Exchange) bool {
	return x.Successful() && !x.Part && weburl.IsHTML(cmp.Or(x.ContentType, weburl.GuessType(x.URL)))
}
