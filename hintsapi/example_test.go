package hintsapi_test

import (
	"context"
	"fmt"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

var pagesOnly = hintsapi.Option[bool]{Name: "PagesOnly", Default: true, Help: "Ignores subresources."}

// lastTime hints whatever followed a URL the last time. A predictor for a real
// site would also bound its maps.
type lastTime struct {
	pagesOnly bool
	previous  map[string]string // by client
	next      map[string]string // by URL
}

func (p *lastTime) PrefetchInit(_ context.Context, env hintsapi.Env) error {
	p.pagesOnly, p.previous, p.next = pagesOnly.Get(env), map[string]string{}, map[string]string{}
	return nil
}

func (p *lastTime) GetHints(x *hintsapi.Exchange) []hintsapi.Hint {
	if url, ok := p.next[x.URL]; ok {
		return []hintsapi.Hint{{URL: url, Score: 1}}
	}
	return nil
}

func (p *lastTime) UpdateStats(x *hintsapi.Exchange) {
	if !x.IsAccess() || x.Part && p.pagesOnly {
		return
	}
	if previous, ok := p.previous[x.Client]; ok {
		p.next[previous] = x.URL
	}
	p.previous[x.Client] = x.URL
}

func init() {
	hintsapi.Register(hintsapi.Spec{
		Name:    "lasttime",
		Summary: "Hints what came next the last time.",
		Options: []hintsapi.Declared{pagesOnly},
		New:     func() hintsapi.Predictor { return &lastTime{} },
	})
}

// The example makes the calls that a host would.
func Example() {
	spec, _ := hintsapi.Lookup("lasttime")
	p := spec.New()
	if err := p.PrefetchInit(context.Background(), hintsapi.Env{}); err != nil {
		panic(err)
	}
	for _, url := range []string{"/", "/news"} {
		p.UpdateStats(&hintsapi.Exchange{Client: "192.0.2.1", Method: "GET", URL: url, Status: 200})
	}
	fmt.Println(p.GetHints(&hintsapi.Exchange{URL: "/"})[0].URL)
	// Output: /news
}
