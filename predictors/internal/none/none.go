// Package none is the predictor of the baseline.
package none

import (
	"context"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// Spec describes the predictor.
var Spec = hintsapi.Spec{
	Name:    "none",
	Summary: "Never hints. The baseline uses it.",
	New:     func() hintsapi.Predictor { return silent{} },
}

type silent struct{}

func (silent) PrefetchInit(context.Context, hintsapi.Env) error { return nil }
func (silent) GetHints(*hintsapi.Exchange) []hintsapi.Hint      { return nil }
func (silent) UpdateStats(*hintsapi.Exchange)                   {}
