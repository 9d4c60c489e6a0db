package hinting_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/http/httpguts"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

var linkLines = map[string][]string{
	`</a>; rel=prefetch`: {"/a"},
	`</a,b>;REL = "next PreFetch" ,, </c> ;rel=prefetch`: {"/a,b", "/c"},
	`</a>; title="x, </evil>; rel=prefetch"; rel=next`:   nil,
	`</a>; title="q\", z"; crossorigin; rel=prefetch`:    {"/a"},
	`</a>; rel=dns-prefetch`:                             nil,
	`</a>; rel=next; rel=prefetch`:                       nil,
	`</a>, </b>; rel=prefetch`:                           {"/b"},
	`/a; rel=prefetch`:                                   nil,
	`</a; rel=prefetch`:                                  nil,
}

func hintsOf(line string) []string {
	return hinting.URLsOf(hinting.TakeHints(http.Header{"Link": {line}}, "/", "site.test"))
}

func TestPrefetchLinks(t *testing.T) {
	for line, want := range linkLines {
		assert.Equal(t, want, hintsOf(line), line)
	}
}

func TestTakingHintsLeavesTheOtherLinks(t *testing.T) {
	h := http.Header{"Link": {
		`</a>;rel=next ,</b>;rel=prev`,
		`</c>; rel=next, <d?x>; rel="prefetch"; as=image , </e>; rel=prev, junk`,
		`<mailto:f>; rel=prefetch`,
	}}
	hints := hinting.TakeHints(h, "/dir/page", "site.test")
	assert.Equal(t, []hinting.Hint{
		{URL: "/dir/d?x", Link: `<d?x>; rel="prefetch"; as=image`}, {Link: `<mailto:f>; rel=prefetch`},
	}, hints)
	assert.Equal(t, []string{`</a>;rel=next ,</b>;rel=prev`, `</c>; rel=next, </e>; rel=prev, junk`}, h["Link"])
}

func FuzzPrefetchLinks(f *testing.F) {
	for line := range linkLines {
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, text string) {
		h := http.Header{"Link": {text}}
		for _, hint := range hinting.TakeHints(h, "/", "") {
			require.Contains(t, text, hint.Link)
		}
		require.Empty(t, hinting.TakeHints(h, "/", ""), "no hint is left behind")
		url, _ := weburl.Canonical("/" + text)
		require.Equal(t, []string{url}, hintsOf(hinting.NewHint(url, "").Link))
	})
}

func TestIsPrefetch(t *testing.T) {
	for _, c := range []struct {
		name, value string
		want        bool
	}{
		{"Sec-Purpose", "prefetch;prerender", true},
		{"Sec-Purpose", "other, prefetch", true},
		{"Purpose", "prefetch", true},
		{"X-Purpose", "Prefetch", true},
		{"X-moz", "prefetch", true},
		{"Sec-Purpose", "no-prefetch", false},
		{"Accept", "prefetch", false},
	} {
		header := http.Header{}
		header.Set(c.name, c.value)
		assert.Equal(t, c.want, hinting.IsPrefetch(header), c)
	}
}

func TestANoteArrivesAsItWasWrittenAndStaysInItsHeader(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		note := rapid.StringN(0, -1, hintsapi.MaxNote).Draw(t, "note")
		hint := hinting.NewHint("/a", note)
		require.True(t, httpguts.ValidHeaderFieldValue(hint.Link))
		require.Equal(t, []hinting.Hint{{URL: "/a", Link: hint.Link, Note: note}},
			hinting.TakeHints(http.Header{"Link": {hint.Link}}, "/", ""))
	})
	assert.Equal(t, "</a>; rel=prefetch", hinting.NewHint("/a", strings.Repeat("x", hintsapi.MaxNote+1)).Link)
}
