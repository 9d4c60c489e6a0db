// Package mirror finds the files of a site that was saved to a directory.
package mirror

import (
	"io/fs"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
)

// Dir reaches nothing outside its directory. It is safe for concurrent use.
type Dir struct{ *os.Root }

// Open returns nil for an empty path. A nil Dir has no files.
func Open(dir string) (*Dir, error) {
	if dir == "" {
		return nil, nil
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, textfile.Unreadable("the site "+dir, err)
	}
	return &Dir{root}, nil
}

// Close lets go of the directory.
func (d *Dir) Close() error {
	if d == nil {
		return nil
	}
	return d.Root.Close()
}

// Host returns the name of the directory if that may be a host's, as wget has it.
func (d *Dir) Host() string {
	if d == nil {
		return ""
	}
	if whole, err := filepath.Abs(d.Name()); err == nil && strings.Contains(filepath.Base(whole), ".") {
		return strings.ToLower(filepath.Base(whole))
	}
	return ""
}

// Top stands for the directory itself, among those of hosts.
const Top = "."

// Find returns the file for a path and query, under the names that wget gives
// it, in the first of the hosts' directories that has it. info is nil if none has.
func (d *Dir) Find(target string, hosts ...string) (name string, info fs.FileInfo) {
	escaped, query, _ := strings.Cut(target, "?")
	plain, err := url.PathUnescape(escaped)
	if d == nil || err != nil {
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
		for _, suffix := range suffixes {
			for _, name := range []string{stem + suffix, path.Join(stem, "index.html") + suffix, stem + suffix + ".html"} {
				// Opening a named pipe to find out what it is would block.
				if info, err := d.Stat(name); err == nil && info.Mode().IsRegular() {
					return name, info
				}
			}
		}
	}
	return "", nil
}
