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

// Mirror reaches nothing outside its directory. It is safe for concurrent use.
type Mirror struct{ *os.Root }

// OpenMirror returns nil for an empty path. A nil Mirror has no files.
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

// Close lets go of the directory.
func (d *Mirror) Close() error {
	if d == nil {
		return nil
	}
	return d.Root.Close()
}

// Host returns the name of the directory if that may be a host's, as wget has it.
func (d *Mirror) Host() string {
	if d == nil {
		return ""
	}
	if whole, err := filepath.Abs(d.Name()); err == nil && strings.Contains(filepath.Base(whole), ".") {
		return strings.ToLower(filepath.Base(whole))
	}
	return ""
}

// MirrorRoot stands for the directory itself, among those of hosts.
const MirrorRoot = "."

// Find returns the file for a path and query, under the names that wget gives
// it, in the first of the hosts' directories that has it. info is nil if none has.
func (d *Mirror) Find(target string, hosts ...string) (name string, info fs.FileInfo) {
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
