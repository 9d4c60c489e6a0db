package weburl_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

func TestStripKeepsEverythingButTheIgnoredParams(t *testing.T) {
	for url, want := range map[string]string{
		"/a?fbclid=1": "/a", "/a?b=2&utm_source=x&a=1&fbclid": "/a?b=2&a=1", "/a?": "/a?", "/fbclid": "/fbclid",
		"/a?q=fbclid&&fbclid2=1": "/a?q=fbclid&&fbclid2=1", "https://a.test/?utm_id=&": "https://a.test/",
	} {
		assert.Equal(t, want, weburl.IgnoredParams{"utm_*", "fbclid"}.Strip(url))
	}
}
