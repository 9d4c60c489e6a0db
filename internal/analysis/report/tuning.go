package report

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/analysis/ranking"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/results"
)

// overBudgetMark follows the name of a run that kept within the budget where it was chosen, but not where it is scored.
const overBudgetMark = "‡"

func isTuned(run *results.Run) bool { return run.Tuning != nil }

// tuningFigures returns how a run's options were chosen, and whether it then broke the budget.
func tuningFigures(run *results.Run) []figure {
	var bytes, requests *float64
	var trials *int
	options := ""
	if t := run.Tuning; t != nil {
		bytes, requests = &t.Validation.ByteCost, &t.Validation.RequestCost
		trials, options = &t.Trials, strings.Join(t.Options, " ")
	}
	return []figure{
		overBudgetFigure(run),
		validationSaving(run),
		ratio("tuning.validation.byte_cost", "More bytes on validation", bytes),
		ratio("tuning.validation.request_cost", "More requests on validation", requests),
		optional(number, "tuning.trials", "Trials", trials),
		words("tuning.options", "Chosen options", options),
	}
}

func hasDropped(run *results.Run) bool { return isTuned(run) && len(run.Tuning.Dropped) > 0 }

func droppedFigure(run *results.Run) figure {
	dropped := cmp.Or(run.Tuning, &results.Tuning{}).Dropped
	return words("tuning.dropped", "Dropped trials", strings.Join(dropped, "; "))
}

func validationSaving(run *results.Run) figure {
	var saving *float64
	if isTuned(run) {
		saving = &run.Tuning.Validation.Saving
	}
	return ratio("tuning.validation.saving", "Saved on validation", saving)
}

// overBudgetFigure has no value for a run that nobody chose. Its mean is the share of runs that overspent.
func overBudgetFigure(run *results.Run) figure {
	f := ratio("over_budget", "Over budget", nil)
	switch {
	case run.OverBudget:
		f.value, f.exact, f.rounded = new(1.0), strconv.FormatBool(true), "yes"
	case isTuned(run):
		f.value, f.exact, f.rounded = new(0.0), strconv.FormatBool(false), "no"
	}
	return f
}

// overrunNotes explains the mark of each run that has one.
func overrunNotes(runs []*results.Run) []string {
	over := slices.DeleteFunc(slices.Clone(runs), func(run *results.Run) bool { return !run.OverBudget })
	return mapTo(over, func(run *results.Run) string {
		bytes, requests := run.Cost()
		note := fmt.Sprintf("%s %s is over the budget on the test part, with %s more bytes and %s more requests",
			overBudgetMark, diag.Printable(run.Name), percent(bytes), percent(requests))
		if t := run.Tuning; t != nil {
			note += fmt.Sprintf(" (on validation, %s and %s)",
				ranking.Percent(t.Validation.ByteCost), ranking.Percent(t.Validation.RequestCost))
		}
		return note + "."
	})
}
