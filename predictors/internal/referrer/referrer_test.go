package referrer

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv/predictortest"
)

// browse takes requests as "client url referer".
func browse(t *testing.T, options hintsapi.Options, requests ...string) *predictortest.Driver {
	p := predictortest.Start(t, Spec, options)
	for _, request := range requests {
		fields := append(strings.Fields(request), "")
		isImage := strings.HasSuffix(fields[1], ".png")
		p.Update(hintsapi.Exchange{Client: fields[0], URL: fields[1], Referer: fields[2], Part: isImage})
	}
	return p
}

func TestArcsComeFromTheRefererAndNotFromTheOrder(t *testing.T) {
	p := browse(t, nil,
		"a /", "a /b https://site.test/", "a /c https://site.test/", "a /b.png https://site.test/b",
		"b /", "b /b https://site.test/", "b /b https://site.test/b", "c /", "d /")
	assert.Equal(t, "/b 0.5, /c 0.25, /b.png 0.167", p.Hints("/"), "/ had four views, and /b three")
	assert.Empty(t, p.Hints("/b"), "/c was opened from / in another tab, and a reload is no move")
}

func TestAnotherSitesHomePageIsNotOurs(t *testing.T) {
	requests := []string{
		"a /", "a /inside http://site.test/", "b /outside https://search.test/", "c /outside https://search.test/",
	}
	assert.Equal(t, "/inside 1", browse(t, nil, requests...).Hints("/"))
	assert.Equal(t, "/outside 1",
		browse(t, hintsapi.Options{"Hosts": "Search.test, other.test"}, requests...).Hints("/"))
}

func TestAProxyKnowsTheHosts(t *testing.T) {
	p := browse(t, nil, "a http://one.test/", "b http://two.test/x https://one.test/",
		"c http://two.test/y http://three.test/")
	assert.Equal(t, "http://two.test/x 1", p.Hints("http://one.test/"))
}
