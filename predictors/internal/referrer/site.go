package referrer

import (
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
)

var hosts = hintsapi.Option[string]{
	Name: "Hosts",
	Help: "The site's own host names, with commas between them. Empty finds them out.",
}

const recentPages = 16

// site tells the site's own Referers from others, by the option or else by what clients fetch.
type site struct {
	given   []string
	judge   weburl.SiteHosts
	fetched counts.Visits[[]string]
}

func newSite(env hintsapi.Env) *site {
	return &site{
		given: strings.Fields(strings.ToLower(strings.ReplaceAll(hosts.Get(env), ",", " "))),
		judge: weburl.NewSiteHosts(), fetched: counts.NewVisits[[]string](env),
	}
}

func (s *site) noteFetch(x *hintsapi.Exchange) {
	if !x.Part && len(s.given) == 0 {
		pages := s.fetched.Of(x)
		*pages = container.AppendBounded(*pages, x.URL, recentPages)
	}
}

// pageNamedBy returns the Referer as exchanges spell that page, or "".
func (s *site) pageNamedBy(x *hintsapi.Exchange) string {
	referer, _ := weburl.Canonical(x.Referer)
	host, path := weburl.Split(referer)
	if ownHost, _ := weburl.Split(x.URL); ownHost != "" || host == "" {
		return referer
	}
	own := slices.Contains(s.given, host)
	if len(s.given) == 0 {
		fetchedHere := slices.Contains(s.fetched.Peek(x), path)
		own = s.judge.IsOwn(host, fetchedHere)
		s.judge.Note(host, fetchedHere)
	}
	if own {
		return path
	}
	return ""
}
