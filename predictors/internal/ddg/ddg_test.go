package ddg

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv/predictortest"
)

func TestPagesComeFirstAndThenTheirSubresources(t *testing.T) {
	visits := []string{"A own B x x y C z", "A B x", "A B x", "A D"}
	hints := func(options hintsapi.Options) string {
		return predictortest.Start(t, Spec, options).Visits(visits...).Hints("A")
	}
	assert.Equal(t, "B 0.75, C 0.25, D 0.25, x 0.75, y 0.25, z 0.25", hints(nil),
		"subresources take no place in the window, and A's own are not hinted")
	assert.Equal(t, "B 0.75, x 0.75, y 0.25", hints(hintsapi.Options{"Threshold": "0.5"}),
		"y came with a third of B's views")
	assert.Equal(t, "B 0.75, D 0.25, x 0.75", hints(hintsapi.Options{"Window": "1", "PartThreshold": "0.5"}))
}
