package report

import (
	"fmt"

	"github.com/prefetchlab/prefetchlab/results"
)

// costRows returns the figures that a budget limits, unless the table has them as the run's increases already.
// costsDiffer is true if ranking.CostDiffers holds for any run of the table.
func (b breakdown) costRows(run *results.Run, costsDiffer bool) []figure {
	byteLabel, requestLabel, link := "Traffic increase", "Request increase", ""
	if costsDiffer {
		byteLabel, requestLabel = "Byte cost", "Request cost"
	}
	if len(b.hops) > 0 { // the client's own traffic would hide what proxies add
		link = ", worst link"
	} else if !costsDiffer {
		return nil
	}
	bytes, requests := run.Cost()
	return []figure{ratio("", byteLabel+link, bytes), ratio("", requestLabel+link, requests)}
}

// costColumns returns the costs on each network link, for the CSV.
func (b breakdown) costColumns(run *results.Run) []figure {
	figures := []figure{ratio("byte_cost", "", run.ByteCost), ratio("request_cost", "", run.RequestCost)}
	for _, number := range b.hops {
		var bytes, requests *float64
		if hop := find(run.Hops, func(hop *results.Hop) bool { return hop.Number == number }); hop != nil {
			bytes, requests = hop.ByteCost, hop.RequestCost
		}
		link := fmt.Sprintf("[hop=%d]", number)
		figures = append(figures, ratio("byte_cost"+link, "", bytes), ratio("request_cost"+link, "", requests))
	}
	return figures
}
