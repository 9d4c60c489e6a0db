// Package standalone_test stands for a program that imports conf and nothing else of this module.
// Keep it so: another import could register the predictors, and hide that conf does not.
package standalone_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
)

func TestConfAloneKnowsTheBuiltInPredictors(t *testing.T) {
	s := conf.Default()
	require.NoError(t, s.Set("proxy.predictor.Name=markov"))
	require.NoError(t, s.Resolve(conf.Places()...))
	assert.Equal(t, "4", s.Surrogate.Predictor.Options["Window"])
}
