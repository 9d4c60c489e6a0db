package wire_test

import (
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/http/httpguts"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
	"github.com/prefetchlab/prefetchlab/internal/wire"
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
	return wire.URLsOf(wire.TakeHints(http.Header{"Link": {line}}, "/", "site.test"))
}

func TestPrefetchLinks(t *testing.T) {
	for line, want := range linkLines {
		assert.Equal(t, want, hintsOf(line), line)
	}
}

func TestTakingHintsLeavesTheOtherLinks(t *testing.T) {
	h := http.Header{"Link": {`</a>;rel=next ,</b>;rel=prev`, `</c>; rel=next, <d?x>; rel="prefetch"; as=image , </e>; rel=prev, junk`, `<mailto:f>; rel=prefetch`}}
	hints := wire.TakeHints(h, "/dir/page", "site.test")
	assert.Equal(t, []wire.Hint{{URL: "/dir/d?x", Link: `<d?x>; rel="prefetch"; as=image`}, {Link: `<mailto:f>; rel=prefetch`}}, hints)
	assert.Equal(t, []string{`</a>;rel=next ,</b>;rel=prev`, `</c>; rel=next, </e>; rel=prev, junk`}, h["Link"])
}

func FuzzPrefetchLinks(f *testing.F) {
	for line := range linkLines {
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, text string) {
		h := http.Header{"Link": {text}}
		for _, hint := range wire.TakeHints(h, "/", "") {
			require.Contains(t, text, hint.Link)
		}
		require.Empty(t, wire.TakeHints(h, "/", ""), "no hint is left behind")
		url, _ := weburl.Canonical("/" + text)
		require.Equal(t, []string{url}, hintsOf(wire.NewHint(url, "").Link))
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
		assert.Equal(t, c.want, wire.IsPrefetch(header), c)
	}
}

func TestIdentityIsBelievedOnlyFromTrustedHops(t *testing.T) {
	trust := wire.Trust{netip.MustParsePrefix("127.0.0.0/8")}
	for _, c := range []struct {
		peer      string
		forwarded []string
		want      string
	}{
		{"127.0.0.1:5", nil, "127.0.0.1"},
		{"127.0.0.1:5", []string{"host7.example"}, "host7.example"},
		{"[::ffff:127.0.0.1]:5", []string{"192.0.2.1"}, "192.0.2.1"},
		{"127.0.0.1:5", []string{"forged, 192.0.2.1", "127.0.0.2"}, "192.0.2.1"},
		{"198.51.100.1:5", []string{"192.0.2.1"}, "198.51.100.1"},
	} {
		r := &http.Request{RemoteAddr: c.peer, Header: http.Header{wire.ForwardedFor: c.forwarded}}
		assert.Equal(t, c.want, trust.Address(r), c)
	}
}

func TestLoggedTextCannotBreakOutOfAHeader(t *testing.T) {
	assert.Equal(t, "a%0D%0AX: y", wire.HeaderValue(" a\r\nX: y "))
	assert.Equal(t, "a%2Cb", wire.AddressValue("a,b"))
}

func TestANoteArrivesAsItWasWrittenAndStaysInItsHeader(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		note := rapid.StringN(0, -1, hintsapi.MaxNote).Draw(t, "note")
		hint := wire.NewHint("/a", note)
		require.True(t, httpguts.ValidHeaderFieldValue(hint.Link))
		require.Equal(t, []wire.Hint{{URL: "/a", Link: hint.Link, Note: note}}, wire.TakeHints(http.Header{"Link": {hint.Link}}, "/", ""))
	})
	assert.Equal(t, "</a>; rel=prefetch", wire.NewHint("/a", strings.Repeat("x", hintsapi.MaxNote+1)).Link)
}
