package emit

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
)

// AddLifetime lets one browser reuse a response that it has prefetched. It never
// overrules the origin, so it changes only headers that state no lifetime.
// A 304 that states none leaves the stored one in force, and must not get ours.
func AddLifetime(x *hintsapi.Exchange, header http.Header, lifetime time.Duration) {
	prefetched := x.Kind == hintsapi.Prefetch && x.Method == http.MethodGet && x.Status == http.StatusOK
	if lifetime == 0 || !prefetched || freshness.ReuseOf(header) != freshness.NoLifetime {
		return
	}
	directives := []string{"private", fmt.Sprintf("max-age=%d", lifetime/time.Second)}
	for item := range freshness.SplitList(strings.Join(header["Cache-Control"], ",")) {
		if !strings.EqualFold(item, "private") && !strings.EqualFold(item, "public") {
			directives = append(directives, item)
		}
	}
	header.Set("Cache-Control", strings.Join(directives, ", "))
}
