package markov

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// trained has seen each visit, an hour apart and all by one client. Pages are in
// capitals, and a dot is five seconds of silence.
func trained(t *testing.T, options hintsapi.Options, visits ...string) *model {
	m := &model{}
	require.NoError(t, m.PrefetchInit(t.Context(), hintsapi.Env{Options: options}))
	var now time.Time
	for _, visit := range visits {
		now = now.Add(time.Hour)
		for url := range strings.FieldsSeq(visit) {
			if url == "." {
				now = now.Add(5 * time.Second)
				continue
			}
			m.UpdateStats(&hintsapi.Exchange{Time: now, URL: url, Part: url == strings.ToLower(url), Method: "GET", Status: 200})
		}
	}
	return m
}

func (m *model) hints(url string) string { return fmt.Sprint(m.GetHints(&hintsapi.Exchange{URL: url})) }

func TestProbabilitiesAreSharesOfTheRow(t *testing.T) {
	visits := []string{"A x B", "A A B", "A C A D", "A"}
	assert.Equal(t, "[{B 0.5} {C 0.25} {D 0.25}]", trained(t, nil, visits...).hints("A"), "parts, reloads and exits are in no row")
	assert.Equal(t, "[{B 0.5}]", trained(t, hintsapi.Options{"Threshold": "0.5"}, visits...).hints("A"))
	assert.Equal(t, "[]", trained(t, nil, visits...).hints("B"), "a visit does not lead to the next")
}

func TestPartsFollowTheirPage(t *testing.T) {
	visits := []string{"A B x . . y . . . late", "A B x", "A C z", "A C"}
	assert.Equal(t, "[{B 0.5} {x 0.5} {y 0.25} {C 0.5} {z 0.25}]", trained(t, hintsapi.Options{"Parts": "1"}, visits...).hints("A"))
	assert.Equal(t, "[{B 0.5} {x 0.5} {C 0.5}]", trained(t, hintsapi.Options{"Parts": "1", "PartShare": "0.6"}, visits...).hints("A"))
}

func TestPrefetchesTeachNothingAndMemoryIsBounded(t *testing.T) {
	m := trained(t, hintsapi.Options{"MaxURLs": "2"}, "C B A")
	m.UpdateStats(&hintsapi.Exchange{URL: "D", Kind: hintsapi.Prefetch, Method: "GET", Status: 200})
	assert.Equal(t, []string{"[]", "[{A 1}]", "[]"}, []string{m.hints("A"), m.hints("B"), m.hints("C")})
}
