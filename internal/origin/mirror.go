package origin

import (
	"net/url"
	"os"
	"path"
)

// mirrored opens the file for a URL, under the names that wget --mirror gives
// it, or returns nil. It never redirects, since a replay follows no redirect.
func (o *Origin) mirrored(host string, u *url.URL) (*os.File, os.FileInfo) {
	if o.mirror == nil {
		return nil, nil
	}
	suffixes := []string{""}
	if u.RawQuery != "" {
		suffixes = []string{"?" + u.RawQuery, ""}
	}
	for _, dir := range []string{host, "."} {
		name := path.Join(dir, path.Clean("/"+u.Path))
		for _, suffix := range suffixes {
			for _, candidate := range []string{name + suffix, path.Join(name, "index.html") + suffix} {
				// Opening a named pipe to find out what it is would block.
				info, err := o.mirror.Stat(candidate)
				if err != nil || !info.Mode().IsRegular() {
					continue
				}
				if file, err := o.mirror.Open(candidate); err == nil {
					return file, info
				}
			}
		}
	}
	return nil, nil
}
