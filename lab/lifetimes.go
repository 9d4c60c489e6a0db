package lab

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
)

// typicalHeaders has the headers of a site's most requested page and subresource that were read. Either may be nil.
type typicalHeaders struct{ page, subresource http.Header }

func (a *advisor) readTypicalHeaders() (typical typicalHeaders) {
	if a.options.Site == "" {
		return typical
	}
	requests := map[*trace.Object]int{}
	for r := range a.test.base.workload.Replayed().All {
		if !r.Kind.IsTrafficOnly() {
			requests[r.Object]++
		}
	}
	objects := slices.SortedFunc(maps.Keys(requests), func(a, b *trace.Object) int {
		return cmp.Or(requests[b]-requests[a], a.Number-b.Number)
	})
	for _, o := range objects {
		if o.Subresource && typical.subresource == nil {
			typical.subresource = a.site.Header(o.URL)
		} else if !o.Subresource && typical.page == nil {
			typical.page = a.site.Header(o.URL)
		}
	}
	return typical
}

// adoptLifetimes gives the simulated origin the site's typical caching, unless the user has set it. It reports
// whether it gave any.
func (a *advisor) adoptLifetimes() (adopted bool) {
	adopt := func(cacheControl *string, usual string, header http.Header) {
		if header != nil && *cacheControl == usual {
			*cacheControl, adopted = cacheControlOf(header), true
		}
	}
	origin, usual := &a.Settings.Origin, AdviseDefaults().Settings.Origin
	adopt(&origin.PageCacheControl, usual.PageCacheControl, a.typical.page)
	adopt(&origin.PartCacheControl, usual.PartCacheControl, a.typical.subresource)
	a.test.base.settings.Origin = *origin
	return adopted
}

// cacheControlOf returns a Cache-Control that by itself allows the same reuse as a response's headers.
func cacheControlOf(header http.Header) string {
	switch freshness.ReuseOf(header) {
	case freshness.NoLifetime:
		return ""
	case freshness.NeverStored:
		return "no-store"
	case freshness.AfterRevalidation:
		return "no-cache"
	}
	return fmt.Sprintf("max-age=%d", lifetimeOf(header)/time.Second)
}

// lifetimeOf returns how long a browser reuses a response without asking.
func lifetimeOf(header http.Header) time.Duration {
	if freshness.ReuseOf(header) != freshness.Fresh {
		return 0
	}
	return freshness.PrivateLifetime(freshness.Parse(header["Cache-Control"]), header, time.Now()).Duration
}
