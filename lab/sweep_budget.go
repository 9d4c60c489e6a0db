package lab

import (
	"cmp"
	"math"
	"slices"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
)

const (
	// A run that is within the budget and has spent closeEnough of it ends the sweep.
	closeEnough = 0.98
	aimings     = 3
)

// newBudgetSweep is for a predictor that is given the budget, so its values are
// multiples of that. The best is near 1, and the others are there for the curve.
func newBudgetSweep(of hintsapi.Sweep, budget report.Budget) *sweep {
	if budget.Bytes == 0 || budget.Requests == 0 {
		of.Cautious, of.Eager = 1, 1 // no multiple would buy anything
	}
	return &sweep{Sweep: of, grid: []float64{of.Cautious, math.Sqrt(of.Cautious), 1, of.Eager}}
}

// aim corrects the multiple that came closest to the budget by as much as it missed.
func (s *sweep) aim() (multiple float64, ok bool) {
	done := slices.ContainsFunc(s.points, func(p point) bool { return p.within && p.spent >= closeEnough })
	closest := slices.MinFunc(s.points, func(a, b point) int { return cmp.Compare(math.Abs(a.spent-1), math.Abs(b.spent-1)) })
	// A later round aims lower, in case the closest stays the same.
	target := 1 - float64(s.rounds)*(1-closeEnough)/aimings
	return closest.value * target / closest.spent, !done && s.rounds <= aimings && closest.spent > 0
}
