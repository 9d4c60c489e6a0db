package pagelinks

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

var here = Address{"/dir/page.html", "site.test"}

// capture feeds a page to an index as a browser would, and returns what is then known of it.
func capture(l *Index, at Address, body string, headers ...string) []hintsapi.Link {
	header := testenv.Header(append(headers, "Content-Type: text/html")...)
	c := l.Capture(at, http.StatusOK, header)
	for piece := range slices.Chunk([]byte(body), 5000) {
		_, _ = c.Write(piece)
	}
	c.Parse()
	return l.LinksWithSubresources(at)
}

func text(links []hintsapi.Link) string {
	var texts []string
	for _, link := range links {
		texts = append(texts, strings.TrimSpace(link.URL+" "+link.Text))
	}
	return strings.Join(texts, "|")
}

func read(body string, headers ...string) string {
	return text(capture(NewIndex(nil, ""), here, body, headers...))
}

func TestWhatALinkIs(t *testing.T) {
	for _, c := range []struct{ page, want string }{
		{`<A HREF=a.html>One<a href="../b?x=1&amp;y=2#top">  Two &amp;
			<b>th</b>ree</a> after`, "/dir/a.html One|/b?x=1&y=2 Two & three"},
		{`<a href=/a><img src=i.png alt="A Picture"></a><a href="/a#more">Headline</a><a href=/a>Headline</a>`,
			"/a A Picture Headline"},
		{`<a href=/a><h2>Title</h2><p>Tea&shy;ser<script>var x</script></p></a><map><area href=/m alt=Map></map>`,
			"/a Title Teaser|/m Map"},
		{`<a href="#top">x</a><a href="">x</a><a name=n>x</a><a href="mailto:a@b">x</a>
			<a href="javascript:go()">x</a><a href="//u:p@x.test/">x</a>`, ""},
		{`<!-- <a href=/c> --><script>"<a href=/s>"</script>
			<template><a href=/t>x</a></template><textarea><a href=/x></textarea>`, ""},
		{`<a href=a>Before</a><base target=x><base href="/other/"><base href="/ignored/"><a href=b>After</a>`,
			"/other/a Before|/other/b After"},
		{`<base href="http://CDN.test"><a href=/a></a>
			<a href="https://site.test/own"></a><a href="//site.test:81"></a>`, "/own"},
		{`<a href=/a download></a><a href=/b data-method=delete></a><a href=/c rel="x NoFollow"></a>`, ""},
		{`<svg><title/><style/></svg><script src=s.js /><a href=/after></a>`, "/after"},
		{"<a href=' /a/./b/../ü c\n.html '></a><a href='\\100%'></a>", "/a/%C3%BC%20c.html|/100%25"},
	} {
		assert.Equal(t, c.want, read(c.page), c.page)
	}
}

func TestALinkHasItsPositionItsTypeAndItsTargetsSubresources(t *testing.T) {
	l := NewIndex(nil, "origin.test")
	page := `<a href=/a>A</a><a href=/a data-link-type=" SEQ "></a><a href="http://origin.test/b">B</a>`
	capture(l, Address{"/b", here.Site},
		`<link rel=stylesheet href=s.css><link rel=icon href=i.ico><script src=j.js></script>
		<img src=p.png><img src=p.png><img src="data:,x">`)
	assert.Equal(t, []hintsapi.Link{
		{URL: "/a", Text: "A", Position: 1, Type: "seq"},
		{URL: "/b", Text: "B", Position: 2, Parts: []string{"/s.css", "/j.js", "/p.png"}},
	}, capture(l, here, page))
	assert.Empty(t, l.Links(here)[1].Parts)
	assert.Empty(t, l.Links(Address{here.URL, "other.test"}))
}

func TestCharsets(t *testing.T) {
	encode := func(e encoding.Encoding, page string) string {
		encoded, err := e.NewEncoder().String(page)
		require.NoError(t, err)
		return encoded
	}
	const cafe, padding = `<a href="/é?é">Café</a>`, 2000
	assert.Equal(t, "/%C3%A9?%C3%A9 Café", read(strings.Repeat(" ", padding)+cafe), "UTF-8 that nothing declares")
	assert.Equal(t, "/%C3%A9?%C3%A9 Café", read(encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), cafe)))
	assert.Equal(t, "/%C3%A9?%C3%A9 Café", read(`<meta charset=utf-16>`+cafe))
	assert.Equal(t, "/%C3%A9?%E9 Café", read(encode(charmap.Windows1252, cafe)), "a query is in the page's code page")
	assert.Equal(t, "/a Café crème", read("\xa9<a href=/a>Café crème</a>"), "a stray byte")
	for _, declared := range []string{
		`<?xml version="1.0" encoding="koi8-r"?>`, strings.Repeat(" ", padding) + "<meta charset=koi8-r>",
	} {
		assert.Equal(t, "/a Москва", read(encode(charmap.KOI8R, declared+"<a href=/a>Москва</a>")))
	}
	assert.Equal(t, "/a Café", read("<a href=/a>Cafe\u0301</a>"))
	assert.Equal(t, "/a Москва",
		read(encode(charmap.KOI8R, "<a href=/a>Москва</a>"), "Content-Type: text/html; charset=koi8-r"))
	const tokyo = `<meta http-equiv=content-type content="text/html; charset=Shift_JIS"><a href=/a>東京</a>`
	assert.Equal(t, "/a 東京", read(encode(japanese.ShiftJIS, tokyo)))
}

func compress(t *testing.T, coding, content string) string {
	var compressed bytes.Buffer
	var w io.WriteCloser
	switch coding {
	case "gzip":
		w = gzip.NewWriter(&compressed)
	case "br":
		w = brotli.NewWriter(&compressed)
	case "zstd":
		w, _ = zstd.NewWriter(&compressed)
	case "deflate":
		w = zlib.NewWriter(&compressed)
	default:
		w, _ = flate.NewWriter(&compressed, flate.BestSpeed)
	}
	_, err := io.WriteString(w, content)
	require.NoError(t, errors.Join(err, w.Close()))
	return compressed.String()
}

func TestCompression(t *testing.T) {
	const page = "<a href=/a>A</a>"
	for _, coding := range []string{"gzip", "br", "zstd", "deflate"} {
		compressed := compress(t, coding, page)
		assert.Equal(t, "/a A", read(compressed, "Content-Encoding: "+coding), coding)
		assert.Empty(t, read(compressed[:len(compressed)-1], "Content-Encoding: "+coding), "cut "+coding)
	}
	assert.Equal(t, "/a A", read(compress(t, "raw", page), "Content-Encoding: deflate"))
	assert.Equal(t, "/a A", read(compress(t, "br", compress(t, "gzip", page)), "Content-Encoding: GZIP, br"))
	assert.Empty(t, read(page, "Content-Encoding: unheard-of"))
}

func TestLimits(t *testing.T) {
	testenv.Long(t, "parses pages of the largest size")
	long := "<a href=/first></a>" + strings.Repeat(" ", MaxHTML) + "<a href=/last></a>"
	assert.Equal(t, "/first", read(long))
	assert.Equal(t, "/first", read(compress(t, "gzip", long), "Content-Encoding: gzip"))

	assert.Empty(t, read("<base href="+strings.Repeat("/x", maxSegments+1)+"><a href=a>"))

	page := "<a href=/text>" + strings.Repeat("é", maxText) + "</a><a href=/" + strings.Repeat("x", maxURL) + "></a>"
	var many strings.Builder
	for i := range maxAnchors + 10 {
		fmt.Fprintf(&many, "<a href=/%d>", i)
	}
	links := capture(NewIndex(nil, ""), here, page+many.String())
	assert.Len(t, links, maxAnchors)
	assert.Equal(t, strings.Repeat("é", maxText/2), links[0].Text)
}

func TestBodiesThatWaitAndPagesThatAreKeptAreBounded(t *testing.T) {
	testenv.Long(t, "fills 64 MiB")
	l, body := NewIndex(nil, ""), make([]byte, MaxHTML)
	var waiting []*Capture
	for range maxCaptureBytes/MaxHTML + 1 {
		c := l.Capture(here, http.StatusOK, testenv.Header("Content-Type: text/html"))
		_, _ = c.Write(body)
		waiting = append(waiting, c)
	}
	assert.True(t, waiting[len(waiting)-1].dropped)
	for _, c := range waiting {
		c.Drop()
	}
	assert.Zero(t, l.captured.Load())

	large := []hintsapi.Link{{Text: string(body)}}
	for i := range 2 * maxIndexBytes / MaxHTML {
		l.put(pageKey{client: fmt.Sprint(i)}, &page{links: large})
	}
	assert.Equal(t, maxIndexBytes/MaxHTML-1, l.pages.entries.Len())
}

func TestAPrivatePagesLinksAreForItsClientsClicksAlone(t *testing.T) {
	for headers, private := range map[[2]string]bool{
		{"", ""}: false, {"Cookie: a", "Cache-Control: public"}: false,
		{"Cookie: a", "Cache-Control: max-age=60"}: true, {"Authorization: a", ""}: true, {"", "Set-Cookie: a"}: true,
		{"X-User: a", "Vary: Accept, X-User"}: true, {"", "Vary: *"}: true,
		{"Accept: a", "Vary: Accept, Cookie"}: false,
		{"", "Cache-Control: private"}:        true, {"", "Cache-Control: no-store"}: true,
		{"Cookie: a", "Cache-Control: public\nVary: Cookie"}: true,
	} {
		l := NewIndex(nil, "")
		c := l.CaptureAtServer(&hintsapi.Exchange{
			Client: "owner", Method: http.MethodGet, URL: here.URL, Status: http.StatusOK,
			RequestHeader:  testenv.Header(headers[0]),
			ResponseHeader: testenv.Header(headers[1], "Content-Type: text/html"),
		}, here.Site)
		_, _ = io.WriteString(c, `<a href="/reset?token=1"></a><a href="https://bank.test/"></a>`)
		assert.Equal(t, "/reset?token=1", text(c.Parse()))
		_, ownerSees := l.LinkTo("/reset?token=1", here, "owner")
		_, otherSees := l.LinkTo("/reset?token=1", here, "other")
		assert.Equal(t, []bool{true, !private, private}, []bool{ownerSees, otherSees, l.Links(here) == nil}, headers)
	}
}

func TestAMirror(t *testing.T) {
	site, err := OpenSite(testenv.Dir(t, map[string]string{
		"site.test/index.html": `<a href="news">News</a><a href="view.php?id=1">One</a>
			<a href="http://other.test/news">Other</a><a href=notes.txt></a>`,
		"news.html": `<img src=n.png>`, "view.php?id=1": `<!doctype html><img src=v.png>`,
		"notes.txt": `see <img src=no.png>`,
	}), "")
	require.NoError(t, err)
	defer site.Close()
	require.NoError(t, site.Preload(t.Context()))
	l, home := NewIndex(site, ""), Address{"/", "site.test"}
	var subresources [][]string
	for _, link := range l.LinksWithSubresources(home) {
		subresources = append(subresources, link.Parts)
	}
	assert.Equal(t, [][]string{{"/n.png"}, {"/v.png"}, nil}, subresources)
	assert.Equal(t, "/new", text(capture(l, home, "<a href=/new>")), "what was captured is newer than the mirror")

	size, ok := site.Size(Address{"/%2E%2E/notes.txt", ""})
	assert.True(t, ok && size == 20, "nothing is outside it")
}

func TestTheTopOfAMirrorIsOneHosts(t *testing.T) {
	dir := testenv.Dir(t, map[string]string{"www.site.test/index.html": `<a href="http://www.site.test/a"></a>
		<a href="http://other.test/"></a><a href="https://www.site.test/s">`})
	site, err := OpenSite(filepath.Join(dir, "www.site.test"), "")
	require.NoError(t, err)
	defer site.Close()
	for url, want := range map[string]string{
		"/": "/a|/s", "http://www.site.test/": "http://www.site.test/a|http://other.test/", "http://other.test/": "",
	} {
		assert.Equal(t, want, text(NewIndex(site, "").Links(Address{URL: url})), url)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(`<base href="//x/../"><a href="?é#a" data-link-type=seq><img src=a alt=b>c</a><area href=\\y>`,
		"text/html; charset=shift_jis", "/a/b")
	f.Fuzz(func(t *testing.T, body, contentType, path string) {
		url, _ := weburl.Canonical("/" + path)
		for i, link := range capture(NewIndex(nil, ""), Address{url, "site.test"}, body, "Content-Type: "+contentType) {
			canonical, ok := weburl.Canonical(link.URL)
			require.True(t, ok && canonical == link.URL && link.URL != url && link.Position == i+1, link)
			require.True(t, utf8.ValidString(link.Text) && len(link.Text) <= maxText, link)
		}
	})
}
