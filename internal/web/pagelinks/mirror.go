package pagelinks

import (
	"io/fs"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
)

// Mirror is a copy of a site on disk, as wget makes it. It reaches nothing outside its
// directory. It is safe for concurrent use, and a nil Mirror has no files.
type Mirror struct{ *os.Root }

// OpenMirror opens the mirror in dir, or returns nil if dir is empty.
func OpenMirror(dir string) (*Mirror, error) {
	if dir == "" {
		return nil, nil
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, textfile.Unreadable("the site "+dir, err)
	}
	return &Mirror{root}, nil
}

// Close closes the directory.
func (m *Mirror) Close() error {
	if m == nil {
		return nil
	}
	return m.Root.Close()
}

// Host returns the directory's name if that looks like a host's, as wget names it, and else "".
func (m *Mirror) Host() string {
	if m == nil {
		return ""
	}
	if whole, err := filepath.Abs(m.Name()); err == nil && strings.Contains(filepath.Base(whole), ".") {
		return strings.ToLower(filepath.Base(whole))
	}
	return ""
}

// MirrorRoot stands for the mirror's top directory, among the hosts given to Mirror.Find.
const MirrorRoot = "."

// Find returns the file for a path and query, under the names that wget gives
// it, in the first of the hosts' directories that has it. info is nil if none has.
func (m *Mirror) Find(target string, hosts ...string) (name string, info fs.FileInfo) {
	escaped, query, _ := strings.Cut(target, "?")
	plain, err := url.PathUnescape(escaped)
	if m == nil || err != nil {
		return "", nil
	}
	suffixes := []string{""}
	if query != "" {
		suffixes = []string{"?" + query, ""}
	}
	for _, dir := range hosts {
		if dir == "" {
			continue
		}
		stem := path.Join(dir, path.Clean("/"+plain))
		index := path.Join(stem, "index.html")
		for _, suffix := range suffixes {
			for _, name := range []string{stem + suffix, index + suffix, stem + suffix + ".html"} {
				// Opening a named pipe to find out what it is would block.
				if info, err := m.Stat(name); err == nil && info.Mode().IsRegular() {
					return name, info
				}
			}
		}
	}
	return "", nil
}
