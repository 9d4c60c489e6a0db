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

// maxSiteBytes bounds the memory for resolved links, since one file can have any number of URLs.
const maxSiteBytes = 256 << 20

// Site gives the links and sizes of a mirror's files, each of which it parses once.
// It is safe for concurrent use. A nil Site has no files.
type Site struct {
	mirror *Mirror
	alias  string
	files  *sizedLRU[Address, *file]

	mu        sync.Mutex
	documents map[string]func() *document
}

// file is what a mirror has at an address. Each function resolves its URLs on first use.
type file struct {
	links, linksWithSubresources func() []hintsapi.Link
	subresources                 func() []string
}

var noFile = &file{none[hintsapi.Link], none[hintsapi.Link], none[string]}

func none[E any]() []E { return nil }

// OpenSite opens the mirror in dir, or returns nil if dir is empty. alias is the host name
// under which the origin knows the site. It defaults to the directory's name, as wget chooses it.
func OpenSite(dir, alias string) (*Site, error) {
	mirror, err := OpenMirror(dir)
	if mirror == nil {
		return nil, err
	}
	return &Site{
		mirror: mirror, alias: cmp.Or(weburl.Host(alias), mirror.Host()),
		files: newSizedLRU[Address, *file](maxSiteBytes), documents: map[string]func() *document{},
	}, nil
}

// Close closes the mirror's directory.
func (s *Site) Close() error {
	if s == nil {
		return nil
	}
	return s.mirror.Close()
}

// Preload reads every page now, so that no live response waits for the disk.
func (s *Site) Preload(ctx context.Context) error {
	if s == nil {
		return nil
	}
	return fs.WalkDir(s.mirror.FS(), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			s.document(name)
		}
		return ctx.Err() // what cannot be read has no links
	})
}

// Size returns the size of the file at an address.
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
		return s.mirror.Find(target, s.alias, at.Site, MirrorRoot)
	case s.mirror.Host():
		return s.mirror.Find(target, host, MirrorRoot)
	}
	return s.mirror.Find(target, host)
}

func (s *Site) subresourcesOf(at Address) []string { return s.find(at).subresources() }

func (s *Site) find(at Address) *file {
	if s == nil {
		return noFile
	}
	if f, ok := s.files.get(at); ok {
		return f
	}
	f, size := noFile, pageOverhead+len(at.URL)+len(at.Site)
	if name, info := s.locate(at); info != nil {
		d := s.document(name)
		f = s.newFile(at, d)
		size += len(d.anchors)*(2*linkOverhead+len(at.URL)) + len(d.subresources)*(linkOverhead+len(at.URL))
	}
	s.files.put(at, f, size)
	return f
}

func (s *Site) newFile(at Address, d *document) *file {
	f := &file{}
	f.links = sync.OnceValue(func() []hintsapi.Link { return d.resolverFor(at, s.alias).links() })
	f.subresources = sync.OnceValue(func() []string { return d.resolverFor(at, s.alias).subresources() })
	f.linksWithSubresources = sync.OnceValue(func() []hintsapi.Link {
		return withSubresources(f.links(), at.Site, s.subresourcesOf)
	})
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
	file, err := s.mirror.Open(name)
	if err != nil {
		return nil
	}
	defer file.Close()
	start, _ := io.ReadAll(io.LimitReader(file, sniffed))
	isHTML := strings.Contains(strings.ToLower(path.Ext(name)), "htm") ||
		weburl.IsHTML(http.DetectContentType(start)) || strings.Contains(strings.ToLower(string(start)), "<html")
	if !isHTML {
		return nil
	}
	rest, _ := io.ReadAll(io.LimitReader(file, MaxHTML-sniffed))
	return append(start, rest...)
}

// MayHaveLinks reports whether an exchange is of a page in HTML. For a 304, it goes by the URL.
func MayHaveLinks(x *hintsapi.Exchange) bool {
	return x.Successful() && !x.Part && weburl.IsHTML(cmp.Or(x.ContentType, weburl.GuessType(x.URL)))
}
