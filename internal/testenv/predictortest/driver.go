// Package predictortest drives a predictor through the cases of its tests.
package predictortest

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
)

// Driver calls a predictor as a host would, at a time and for a client that a test can set.
type Driver struct {
	hintsapi.Predictor
	Now    time.Time
	Client string
	clock  plugin.Clock
}

// Start starts a predictor, or fails the test.
func Start(t testing.TB, spec hintsapi.Spec, options hintsapi.Options) *Driver {
	t.Helper()
	d, err := TryStart(t, spec, options)
	require.NoError(t, err)
	return d
}

// TryStart starts a predictor, and returns the error of PrefetchInit.
func TryStart(t testing.TB, spec hintsapi.Spec, options hintsapi.Options) (*Driver, error) {
	d := &Driver{Predictor: spec.New(), Now: time.Unix(1_700_000_000, 0), Client: "user"}
	return d, d.PrefetchInit(t.Context(), d.clock.Env(options, 1, diag.OrDiscard(nil)))
}

func (d *Driver) complete(x hintsapi.Exchange) *hintsapi.Exchange {
	x.Time, x.Client = d.Now, cmp.Or(x.Client, d.Client)
	x.Method, x.Status = http.MethodGet, cmp.Or(x.Status, http.StatusOK)
	d.clock.Advance(&x)
	return &x
}

// Update calls UpdateStats. x is a successful GET of the client unless it says otherwise.
func (d *Driver) Update(x hintsapi.Exchange) { d.UpdateStats(d.complete(x)) }

// Ask calls GetHints, with the defaults of Update, and returns the hints as [Text].
func (d *Driver) Ask(x hintsapi.Exchange) string { return Text(d.GetHints(d.complete(x))) }

// Hints returns the hints for a page, as [Text].
func (d *Driver) Hints(url string) string { return d.Ask(hintsapi.Exchange{URL: url}) }

// Access requests each of the URLs, which spaces separate. Those in lower case are
// subresources, and a dot is five seconds of silence.
func (d *Driver) Access(urls string) *Driver {
	for url := range strings.FieldsSeq(urls) {
		if url == "." {
			d.Now = d.Now.Add(5 * time.Second)
		} else {
			d.Update(hintsapi.Exchange{URL: url, Part: url == strings.ToLower(url)})
		}
	}
	return d
}

// Visits makes each visit in turn, and lets an hour pass after it.
func (d *Driver) Visits(visits ...string) *Driver {
	for _, visit := range visits {
		d.Now = d.Access(visit).Now.Add(time.Hour)
	}
	return d
}

// Links returns the links of a page, each given as a URL, a space and a text.
func Links(links ...string) (page []hintsapi.Link) {
	for i, link := range links {
		url, text, _ := strings.Cut(link, " ")
		page = append(page, hintsapi.Link{URL: url, Text: text, Position: i + 1})
	}
	return page
}

// Via returns a request that came by a link, given as a URL, a space and a text.
func Via(link string) hintsapi.Exchange {
	click := &hintsapi.Click{Page: "/", Link: Links(link)[0]}
	return hintsapi.Exchange{URL: click.URL, Click: click}
}

// Text writes hints as in "B 0.5, C 0.25", with three significant digits.
func Text(hints []hintsapi.Hint) string {
	var texts []string
	for _, hint := range hints {
		texts = append(texts, fmt.Sprintf("%s %.3g", hint.URL, hint.Score))
	}
	return strings.Join(texts, ", ")
}
