package guard

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

func TestTheSetOfLinkedURLsAgreesWithASearch(t *testing.T) {
	urls := []string{"/a", "/b", "/c", "/d", "/e", "/f"}
	anyLink := rapid.Custom(func(t *rapid.T) hintsapi.Link {
		url := rapid.SampledFrom(urls)
		return hintsapi.Link{URL: url.Draw(t, "url"), Parts: rapid.SliceOfN(url, 0, 1).Draw(t, "subresources")}
	})
	testenv.Property(t, func(t *rapid.T) {
		var linked linkedURLs
		for _, page := range rapid.SliceOfN(rapid.SliceOfN(anyLink, 1, 3), 2, 3).Draw(t, "pages") {
			for _, links := range [][]hintsapi.Link{page[:len(page)-1], page} {
				var named []string
				for _, link := range links {
					named = append(append(named, link.URL), link.Parts...)
				}
				for i := range searchesPerSet + len(urls) {
					url := urls[i%len(urls)]
					require.Equal(t, slices.Contains(named, url), linked.has(links, url))
				}
			}
		}
	})
}
