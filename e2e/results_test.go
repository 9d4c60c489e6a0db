//go:build unix

package e2e

import (
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
)

// The types into which the tests decode the programs' JSON.
type (
	resultsFile  = report.Results
	runResult    = metrics.Run
	hopResult    = metrics.Hop
	paperFigures = metrics.Papers
)
