package trace

import (
	"context"
	"sort"

	"github.com/prefetchlab/prefetchlab/conf"
)

// bounds are the indexes at which the parts of a trace start, and that at which the test part ends.
type bounds struct{ train, validate, test, end int }

func (t *Trace) bounds(s conf.Trace) bounds {
	count := t.Requests.Len()
	index := func(share float64) int {
		return min(int(share*float64(count)+1e-6), count) // the margin keeps 0.29 of 100 from being 28
	}
	start := func(share float64) int { return min(index(share), count-1) }
	tested := s.Skip + s.Train + max(s.Validate, 0)
	b := bounds{train: start(s.Skip), validate: start(s.Skip + s.Train), test: start(tested), end: count}
	if s.Test > 0 {
		b.end = max(index(tested+s.Test), b.test+1)
	}
	return b
}

// Split returns the requests that a predictor is trained on, and those that are replayed, of which there is at
// least one. It is trained on the validation part too, unless trace.Train is 0.
func (t *Trace) Split(s conf.Trace) (training, replayed Requests) {
	b := t.bounds(s)
	if s.Train == 0 {
		b.train = b.test
	}
	return t.Requests.Slice(b.train, b.test), t.Requests.Slice(b.test, b.end)
}

// Validation is a trace as it was before its test part began.
type Validation struct {
	Trace              *Trace
	Training, Replayed Requests
}

// ReadValidation reads the logs of t again, without the lines from the start of its test part on. Sizes, kinds and
// robots are worked out from a whole trace, so a slice of t would let the test part sway what is chosen.
// Replayed is empty if nothing is left of the validation part.
func (t *Trace) ReadValidation(ctx context.Context, files []File, s conf.Trace) (Validation, error) {
	b := t.bounds(s)
	r := newReader(s)
	r.hashes, r.until = true, t.Requests.At(b.test).Time()
	if err := r.read(ctx, files); err != nil {
		return Validation{}, err
	}
	requests := r.trace.Requests
	indexOf := func(own int) int {
		start := t.Requests.At(own).Start
		return sort.Search(requests.Len(), func(i int) bool { return requests.At(i).Start >= start })
	}
	train, validate := indexOf(b.train), indexOf(b.validate)
	return Validation{r.trace, requests.Slice(train, validate), requests.Slice(validate, requests.Len())}, nil
}
