package thrift

import (
	"net/http"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// openAnswers is how many responses can be under way before their plans are forgotten.
const openAnswers = 1024

// question is what GetHints was asked about.
type question struct {
	client, url string
	kind        hintsapi.Kind
}

func questionOf(x *hintsapi.Exchange) question { return question{x.Client, x.URL, x.Kind} }

// spellings returns the two ways in which an exchange may spell the page that a Referer names.
func spellings(referer string) [2]string {
	whole, _ := weburl.Canonical(referer)
	_, path := weburl.Split(whole)
	return [2]string{path, whole}
}

// unopenedPageOf returns the URL and the plan of the page that x comes from, if that is
// still being sent. A browser asks for the first parts of a page that arrives slowly.
func (m *model) unopenedPageOf(x *hintsapi.Exchange) (string, *plan) {
	if x.Referer == "" || !x.Part || m.answers.Len() == 0 {
		return "", nil
	}
	for _, url := range spellings(x.Referer) {
		if p, _ := m.answers.Peek(question{x.Client, url, hintsapi.UserRequest}); p != nil && !p.opened && p.isOfPage {
			return url, p
		}
	}
	return "", nil
}

// openPageOf keeps a part that overtakes its page from passing for a click.
func (m *model) openPageOf(x *hintsapi.Exchange) {
	if url, p := m.unopenedPageOf(x); p != nil {
		page := &hintsapi.Exchange{Time: x.Time, Client: x.Client, UserAgent: x.UserAgent, URL: url, Referer: p.referer, Status: http.StatusOK, Size: -1}
		m.advance(page, m.audience.visitOf(page), m.site.objectOf(page), p)
		p.opened = true
	}
}
