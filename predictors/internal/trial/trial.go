// Package trial drives a predictor through the cases of its tests.
package trial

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

// Trial is a predictor, the time, and the client who is browsing.
type Trial struct {
	hintsapi.Predictor
	Now    time.Time
	Client string
	clock  plugin.Clock
}

// Start fails the test unless the predictor starts.
func Start(t testing.TB, spec hintsapi.Spec, options hintsapi.Options) *Trial {
	t.Helper()
	trial, err := TryStart(t, spec, options)
	require.NoError(t, err)
	return trial
}

// TryStart is Start for a test of errors.
func TryStart(t testing.TB, spec hintsapi.Spec, options hintsapi.Options) (*Trial, error) {
	trial := &Trial{Predictor: spec.New(), Now: time.Unix(1_700_000_000, 0), Client: "user"}
	return trial, trial.PrefetchInit(t.Context(), trial.clock.Env(options, 1, diag.OrDiscard(nil)))
}

func (t *Trial) complete(x hintsapi.Exchange) *hintsapi.Exchange {
	x.Time, x.Client, x.Method, x.Status = t.Now, cmp.Or(x.Client, t.Client), http.MethodGet, cmp.Or(x.Status, http.StatusOK)
	t.clock.Advance(&x)
	return &x
}

// Update passes on x, as a successful GET of the client unless it says otherwise.
func (t *Trial) Update(x hintsapi.Exchange) { t.UpdateStats(t.complete(x)) }

// Ask is Update for GetHints. It returns Text.
func (t *Trial) Ask(x hintsapi.Exchange) string { return Text(t.GetHints(t.complete(x))) }

// Hints returns those for a page.
func (t *Trial) Hints(url string) string { return t.Ask(hintsapi.Exchange{URL: url}) }

// Access goes on with the visit. Parts are in small letters, and a dot is five
// seconds of silence.
func (t *Trial) Access(urls string) *Trial {
	for url := range strings.FieldsSeq(urls) {
		if url == "." {
			t.Now = t.Now.Add(5 * time.Second)
		} else {
			t.Update(hintsapi.Exchange{URL: url, Part: url == strings.ToLower(url)})
		}
	}
	return t
}

// Visits makes each visit in turn, and lets an hour pass after it.
func (t *Trial) Visits(visits ...string) *Trial {
	for _, visit := range visits {
		t.Now = t.Access(visit).Now.Add(time.Hour)
	}
	return t
}

// Links returns those of a page. Each is a URL, a space and a text.
func Links(links ...string) (page []hintsapi.Link) {
	for i, link := range links {
		url, text, _ := strings.Cut(link, " ")
		page = append(page, hintsapi.Link{URL: url, Text: text, Position: i + 1})
	}
	return page
}

// Via returns a request that came by a link, which is written as for Links.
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
