// Package predictors registers the built-in algorithms. Import it for that
// effect.
package predictors

import (
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/predictors/internal/dg"
	"github.com/prefetchlab/prefetchlab/predictors/internal/markov"
	"github.com/prefetchlab/prefetchlab/predictors/internal/none"
	"github.com/prefetchlab/prefetchlab/predictors/internal/oracle"
)

func init() {
	hintsapi.Register(dg.Spec)
	hintsapi.Register(markov.Spec)
	hintsapi.Register(none.Spec)
	hintsapi.Register(oracle.Spec)
}
