package markov

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv/predictortest"
)

func trained(t *testing.T, options hintsapi.Options, visits ...string) *predictortest.Driver {
	return predictortest.Start(t, Spec, options).Visits(visits...)
}

func TestProbabilitiesAreSharesOfTheRow(t *testing.T) {
	visits := []string{"A x B", "A A B", "A C A D", "A"}
	assert.Equal(t, "B 0.5, C 0.25, D 0.25", trained(t, nil, visits...).Hints("A"),
		"subresources, reloads and exits are in no row")
	assert.Equal(t, "B 0.5", trained(t, hintsapi.Options{"Threshold": "0.5"}, visits...).Hints("A"))
	assert.Equal(t, "", trained(t, nil, visits...).Hints("B"), "a visit does not lead to the next")
}

func TestSubresourcesFollowTheirPage(t *testing.T) {
	visits := []string{"A B x . . y . . . late", "A B x", "A C z", "A C"}
	assert.Equal(t, "B 0.5, x 0.5, y 0.25, C 0.5, z 0.25",
		trained(t, hintsapi.Options{"Parts": "1"}, visits...).Hints("A"))
	assert.Equal(t, "B 0.5, x 0.5, C 0.5",
		trained(t, hintsapi.Options{"Parts": "1", "PartShare": "0.6"}, visits...).Hints("A"))
}

func TestPrefetchesAreNotLearntAndMemoryIsBounded(t *testing.T) {
	m := trained(t, hintsapi.Options{"MaxURLs": "2"}, "C B A")
	m.Update(hintsapi.Exchange{URL: "D", Kind: hintsapi.Prefetch})
	assert.Equal(t, []string{"", "A 1", ""}, []string{m.Hints("A"), m.Hints("B"), m.Hints("C")})
}
