package workload

import (
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
)

// WithTrainingOf returns w with the whole trace of another workload in place of its training part. A client with
// the same name in both is one person.
func (w *Workload) WithTrainingOf(other *Workload) *Workload {
	// A predictor's clock never goes back, and no visit may run on from one trace into the other.
	shift := time.Duration(w.Start.UnixNano()) - hintsapi.VisitGap - time.Second - other.Trace.Requests.Last().Start
	training := other.Trace.Requests.Edit(func(r *trace.Request) bool {
		r.Start += shift
		return true
	})
	trained := new(*w)
	trained.Training, trained.TrainedOn = training, other
	return trained
}

// ShareAlsoIn returns the share of the replayed requests that another trace has too, with the same client,
// time and URL.
func (w *Workload) ShareAlsoIn(other *trace.Trace) float64 {
	type identity struct {
		start       time.Duration
		client, url string
	}
	from, to := w.replayed.At(0).Start, w.replayed.Last().Start
	theirs, shared := map[identity]bool{}, 0
	for r := range other.Requests.All {
		if r.Start >= from && r.Start <= to {
			theirs[identity{r.Start, r.Client.Name, r.Object.URL}] = true
		}
	}
	for r := range w.replayed.All {
		if theirs[identity{r.Start, r.Client.Name, r.Object.URL}] {
			shared++
		}
	}
	return float64(shared) / float64(w.replayed.Len())
}
