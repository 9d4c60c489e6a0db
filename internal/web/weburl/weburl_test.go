package weburl_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

var canonicalForms = map[string]string{
	"/a%2Fb;c?x=%&y=;":                 "/a%2Fb;c?x=%&y=;",
	"//a/../b?":                        "//a/../b?",
	"/100%":                            "/100%25",
	"/a b\\<\"é\">\r\n":                "/a%20b%5C%3C%22%C3%A9%22%3E%0D%0A",
	"HTTPS://me:pw@Example.COM:443?q":  "http://example.com/?q",
	"http://example.com:8080":          "http://example.com:8080/",
	"http://[2001:db8::1]:80/":         "http://[2001:db8::1]/",
	"ftp://example.com/":               "",
	"example.com:443":                  "",
	"http://bad host/":                 "",
	"http://example.com\\.evil.test/x": "",
}

func TestCanonical(t *testing.T) {
	for raw, want := range canonicalForms {
		got, ok := weburl.Canonical(raw)
		assert.Equal(t, want, got, raw)
		assert.Equal(t, want != "", ok, raw)
	}
}

func FuzzCanonical(f *testing.F) {
	for raw := range canonicalForms {
		f.Add(raw)
	}
	f.Add("/.//")
	f.Fuzz(func(t *testing.T, raw string) {
		canonical, ok := weburl.Canonical(raw)
		if !ok {
			return
		}
		require.False(t, strings.ContainsAny(canonical, " \r\n<>\"#"))
		_, err := url.ParseRequestURI(canonical)
		require.NoError(t, err, "a server must take it")
		again, _ := weburl.Resolve("/", "", weburl.Reference(canonical))
		require.Equal(t, canonical, again, "a hint must name the same object")
	})
}

func TestResolve(t *testing.T) {
	for _, c := range []struct{ base, reference, want string }{
		{"/dir/page", "next.html#top", "/dir/next.html"},
		{"/dir/page", "../up?x=a:b", "/up?x=a:b"},
		{"/dir/page", "https://site.test/x", "/x"},
		{"/dir/page", "//other.test/x", "http://other.test/x"},
		{"/dir/page", "/.//other.test/x", "//other.test/x"},
		{"http://a.test/dir/", "/x", "http://a.test/x"},
		{"http://a.test/dir/", "x", "http://a.test/dir/x"},
		{"http://a.test/dir/", "http://site.test/x", "http://site.test/x"},
		{"/dir/page", "javascript:alert(1)", ""},
	} {
		got, ok := weburl.Resolve(c.base, "site.test", c.reference)
		assert.Equal(t, c.want, got, c)
		assert.Equal(t, c.want != "", ok, c)
	}
}

func TestIsSubresource(t *testing.T) {
	assert.True(t, weburl.IsSubresource("/logo.GIF?v=2", ""))
	assert.True(t, weburl.IsSubresource("/thumb", "image/webp"))
	assert.True(t, weburl.IsSubresource("/app", "application/x-javascript; charset=utf-8"))
	assert.False(t, weburl.IsSubresource("/wiki/File:Logo.png", "text/html"))
	assert.False(t, weburl.IsSubresource("/show?file=a.png", ""))
	assert.False(t, weburl.IsSubresource("http://chart.js/", ""))
}
