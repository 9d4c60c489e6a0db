package workload

import (
	"time"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
)

// Shape counts what a whole trace holds, before any of it is set aside or retimed.
type Shape struct {
	Visits, OnePageVisits int
	// PartOpened counts the pages that are really a part with no page.
	Pages, PartOpened int
	// SeenOnce and Unsized count objects, and WithReferer requests.
	SeenOnce, Unsized, WithReferer int
}

// ShapeOf forms visits and pages as Build does.
func ShapeOf(t *trace.Trace, partGap time.Duration) (s Shape) {
	var p pager
	for _, user := range usersOf(t.Requests, t.Clients) {
		for v := range visits(t.Requests, user.logged) {
			pages := p.form(v, partGap)
			if s.Visits, s.Pages = s.Visits+1, s.Pages+len(pages); len(pages) == 1 {
				s.OnePageVisits++
			}
			for _, page := range pages {
				if page.opener.Object.Subresource {
					s.PartOpened++
				}
			}
		}
	}
	seen := make([]int, len(t.Objects))
	for _, r := range t.Requests {
		if seen[r.Object.Number]++; r.Referer != "" {
			s.WithReferer++
		}
	}
	for _, object := range t.Objects {
		if seen[object.Number] == 1 {
			s.SeenOnce++
		}
		if object.Size == 0 {
			s.Unsized++
		}
	}
	return s
}
