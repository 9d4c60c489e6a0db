// Package predictors registers the built-in algorithms. Import it for that effect.
package predictors

import (
	"context"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/predictors/internal/ddg"
	"github.com/prefetchlab/prefetchlab/predictors/internal/dg"
	"github.com/prefetchlab/prefetchlab/predictors/internal/exec"
	"github.com/prefetchlab/prefetchlab/predictors/internal/knn"
	"github.com/prefetchlab/prefetchlab/predictors/internal/links"
	"github.com/prefetchlab/prefetchlab/predictors/internal/markov"
	"github.com/prefetchlab/prefetchlab/predictors/internal/neuron"
	"github.com/prefetchlab/prefetchlab/predictors/internal/oracle"
	"github.com/prefetchlab/prefetchlab/predictors/internal/ppm"
	"github.com/prefetchlab/prefetchlab/predictors/internal/referrer"
	"github.com/prefetchlab/prefetchlab/predictors/internal/semantic"
	"github.com/prefetchlab/prefetchlab/predictors/internal/thrift"
	"github.com/prefetchlab/prefetchlab/predictors/internal/top10"
	"github.com/prefetchlab/prefetchlab/predictors/internal/words"
)

func init() {
	hintsapi.Register(ddg.Spec)
	hintsapi.Register(dg.Spec)
	hintsapi.Register(exec.Spec)
	hintsapi.Register(knn.Spec)
	hintsapi.Register(links.Spec)
	hintsapi.Register(markov.Spec)
	hintsapi.Register(neuron.Spec)
	hintsapi.Register(noneSpec)
	hintsapi.Register(oracle.Spec)
	hintsapi.Register(ppm.Spec)
	hintsapi.Register(referrer.Spec)
	hintsapi.Register(semantic.Spec)
	hintsapi.Register(thrift.Spec)
	hintsapi.Register(top10.Spec)
	hintsapi.Register(words.Spec)
}

var noneSpec = hintsapi.Spec{
	Name:    "none",
	Summary: "Never hints. The baseline uses it.",
	New:     func() hintsapi.Predictor { return none{} },
}

type none struct{}

func (none) PrefetchInit(context.Context, hintsapi.Env) error { return nil }
func (none) GetHints(*hintsapi.Exchange) []hintsapi.Hint      { return nil }
func (none) UpdateStats(*hintsapi.Exchange)                   {}
