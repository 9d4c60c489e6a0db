package kinds_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

func TestOfURL(t *testing.T) {
	for kind, urls := range map[kinds.Kind][]string{
		kinds.Unknown:     {"/", "/a.html", "/api/list", "/notes.txt", "/a?file=b.zip", "/v1.2", "/a?x=_rsc"},
		kinds.Subresource: {"/a.JXL", "/a.xsl", "/a.otf?v=1", "http://a.test/wp-json/a.js"},
		kinds.Background:  {"/a?b=1&_rsc=x", "/a.js.map", "/a.json", "/robots.txt", "/.well-known/a"},
		kinds.Download:    {"/a.tar.gz", "/a.pdf", "/a.mp4?t=3"},
	} {
		for _, url := range urls {
			assert.Equal(t, kind, kinds.OfURL(url), url)
		}
	}
}

func TestOfContentType(t *testing.T) {
	for kind, types := range map[kinds.Kind][]string{
		kinds.Unknown:     {"", "text/html; charset=utf-8", "text/plain", "application/octet-stream"},
		kinds.Subresource: {"image/svg+xml", "application/x-javascript", "font/otf"},
		kinds.Background:  {"Application/JSON", "application/ld+json", "text/x-component", "text/event-stream"},
		kinds.Download:    {"application/pdf", "application/x-gzip", "video/mp4"},
	} {
		for _, contentType := range types {
			assert.Equal(t, kind, kinds.OfContentType(contentType), contentType)
		}
	}
}

func TestANavigationThatAWorkerPassedOnIsNotBackground(t *testing.T) {
	assert.Equal(t, kinds.Background, kinds.OfFetchMetadata("empty", "cors"))
	assert.Equal(t, kinds.Unknown, kinds.OfFetchMetadata("empty", "navigate"))
}
