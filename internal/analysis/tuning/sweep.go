package tuning

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/results"
)

const (
	// The grid is tried from its cautious end, a few points a round.
	gridPoints, pointsPerRound = 9, 2
	// Each round of refinement halves the gaps across which the budget is crossed. The first few
	// also halve those beside the best value so far.
	refinements, peakRefinements = 7, 3
	significantDigits            = 3
)

// MaxCurve is the most trials of a Curve: the grid, and a configured value beyond it.
const MaxCurve = gridPoints + 1

// sweep chooses the values of one predictor's main option, round by round. The zero value chooses none.
type sweep struct {
	hintsapi.Sweep
	// grid runs from cautious to eager.
	grid []float64
	// beyond is the configured value if that is past Eager, or else nil.
	beyond *float64
	// ends are values at the ends of the range that are tried after the grid, unless that shows them to be hopeless.
	// They are then dropped.
	ends, dropped []float64
	// gridTried counts the grid's points that have been tried, and rounds those after them.
	gridTried, rounds int
	// points run from cautious to eager.
	points []point
	// spentAlready is what client.Speculation costs. A predictor that keeps to a budget sees those prefetches too.
	spentAlready results.Budget
}

// point is a value that has been tried, with some of its Outcome.
type point struct {
	value, score float64
	within       bool
	spent        float64
	farOver      bool
}

// newSweep returns a sweep over an option's range. If the configured value is more eager than
// the range, as a paper's own may be, it is tried after the grid.
func newSweep(of hintsapi.Sweep, configured string) *sweep {
	s := &sweep{Sweep: of}
	for i := range gridPoints {
		s.grid = append(s.grid, of.Cautious*math.Pow(of.Eager/of.Cautious, float64(i)/(gridPoints-1)))
	}
	if value, err := strconv.ParseFloat(configured, 64); err == nil && (value-of.Eager)*(of.Eager-of.Cautious) > 0 {
		s.beyond = &value
	}
	return s
}

// options returns the assignments that a value stands for.
func (s *sweep) options(value float64, budget results.Budget) []string {
	assign := func(option string, value float64) string {
		return option + "=" + strconv.FormatFloat(value, 'f', -1, 64)
	}
	switch {
	case s.Option == "":
		return nil
	case s.Requests == "":
		return []string{assign(s.Option, value)}
	}
	const digits = significantDigits + 1 // so that no two multiples give one budget
	bytes := roundDigits(float64(value*budget.Bytes)+s.spentAlready.Bytes, digits)
	requests := roundDigits(float64(value*budget.Requests)+s.spentAlready.Requests, digits)
	return []string{assign(s.Option, bytes), assign(s.Requests, requests)}
}

// next returns the values to try now, and none when the sweep is done. Each must
// be passed to add before the next call.
func (s *sweep) next() []float64 {
	var values []float64
	try := func(value float64) {
		value = s.round(value)
		tried := slices.ContainsFunc(s.points, func(p point) bool { return p.value == value })
		if !tried && !slices.Contains(values, value) {
			values = append(values, value)
		}
	}
	if !slices.ContainsFunc(s.points, func(p point) bool { return p.farOver }) {
		for ; s.gridTried < len(s.grid) && len(values) < pointsPerRound; s.gridTried++ {
			try(s.grid[s.gridTried])
		}
		if len(values) == 0 && s.beyond != nil {
			values, s.beyond = []float64{*s.beyond}, nil
		}
	}
	if len(values) == 0 {
		for _, value := range s.takeEnds() {
			try(value)
		}
	}
	if len(values) > 0 {
		return values
	}
	s.rounds++
	for _, value := range s.refine() {
		try(value)
	}
	return values
}

// refine returns the values for a round after the grid.
func (s *sweep) refine() (values []float64) {
	if s.Requests != "" {
		if multiple, ok := s.correct(); ok {
			values = append(values, multiple)
		}
		return values
	}
	best := s.best()
	for i := 1; i < len(s.points) && s.rounds <= refinements; i++ {
		a, b := s.points[i-1], s.points[i]
		// The best value is most often the last that fits the budget. A budget
		// that does not bind leaves it on a peak instead.
		atEdge := a.within != b.within
		atPeak := s.rounds <= peakRefinements && (i == best || i-1 == best)
		if atEdge || atPeak {
			values = append(values, math.Sqrt(a.value*b.value))
		}
	}
	return values
}

func (s *sweep) add(p point) {
	s.points = append(s.points, p)
	slices.SortFunc(s.points, func(a, b point) int { return s.order(a.value, b.value) })
}

// order puts the more cautious value first, so that it wins a tie.
func (s *sweep) order(a, b float64) int {
	return cmp.Compare(math.Abs(a-s.Cautious), math.Abs(b-s.Cautious))
}

// best returns the index of the best point within the budget, or -1.
func (s *sweep) best() int {
	best := -1
	for i, p := range s.points {
		if p.within && (best < 0 || p.score > s.points[best].score) {
			best = i
		}
	}
	return best
}

// round keeps values short enough to type, and inside the range.
func (s *sweep) round(value float64) float64 {
	if s.Whole {
		value = math.Round(value)
	} else {
		value = roundDigits(value, significantDigits)
	}
	return min(max(value, min(s.Cautious, s.Eager)), max(s.Cautious, s.Eager))
}

func roundDigits(value float64, digits int) float64 {
	value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', digits, 64), 64)
	return value
}

const (
	// A run that is within the budget and has spent closeEnough of it ends the sweep.
	closeEnough    = 0.98
	maxCorrections = 3
)

// newBudgetSweep is for a predictor that is given the budget, so its values are
// multiples of that. The best is near 1, and the others are there for the curve.
func newBudgetSweep(of hintsapi.Sweep, budget results.Budget) *sweep {
	if budget.Bytes == 0 || budget.Requests == 0 {
		of.Cautious, of.Eager = 1, 1 // no multiple would buy anything
	}
	return &sweep{Sweep: of, grid: []float64{of.Cautious, math.Sqrt(of.Cautious), 1, of.Eager}}
}

// deferEnds has a budget sweep try the two multiples in the middle of its grid first.
func (s *sweep) deferEnds() {
	s.grid, s.ends = s.grid[1:3], []float64{s.Cautious, s.Eager}
}

// takeEnds returns those of the ends that may yet be chosen, once the middle has been tried, and drops the others.
func (s *sweep) takeEnds() (values []float64) {
	ends := s.ends
	s.ends = nil
	if len(s.points) != 2 || s.points[1].value != 1 { // as for a plugin whose range is not around 1
		return ends
	}
	less, whole := s.points[0], s.points[1]
	for _, value := range ends {
		// A score has one peak, so if it rises from a run within the budget, a more cautious one scores less still.
		isHopeless := less.within && whole.score > less.score
		if value == s.Eager {
			// Costs go with the multiple, so this one would be over the budget by more than the whole is under it.
			isHopeless = float64(value*whole.spent)-1 > 1-whole.spent
		}
		if isHopeless {
			s.dropped = append(s.dropped, value)
		} else {
			values = append(values, value)
		}
	}
	return values
}

// correct adjusts the multiple that came closest to the budget by as much as it missed.
func (s *sweep) correct() (multiple float64, ok bool) {
	done := slices.ContainsFunc(s.points, func(p point) bool { return p.within && p.spent >= closeEnough })
	closest := slices.MinFunc(s.points, func(a, b point) int {
		return cmp.Compare(math.Abs(a.spent-1), math.Abs(b.spent-1))
	})
	// A later round aims lower, in case the closest stays the same.
	target := 1 - float64(s.rounds)*(1-closeEnough)/maxCorrections
	return closest.value * target / closest.spent, !done && s.rounds <= maxCorrections && closest.spent > 0
}
