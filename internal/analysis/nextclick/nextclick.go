// Package nextclick measures a predictor by itself, with no browser, network, cache or guard: how it
// ranks the page that a visitor opens next, and what time and memory it takes.
package nextclick

import (
	"context"
	"slices"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/results"
)

// maxK is the last of the cutoffs.
const maxK = 20

var cutoffs = [...]int{1, 3, 5, 10, maxK}

// curveDivisors divide the training part, for the points of a learning curve between none of it and all.
var curveDivisors = [...]int{8, 4, 2}

// Config says how a predictor is evaluated. The zero value is the quickest.
type Config struct {
	// LearningCurve adds four passes over the test part.
	LearningCurve bool
	// Frozen gives each visit the model as training left it, which costs a restart for each visit.
	// Otherwise the predictor learns from each request once it has been asked about it.
	Frozen bool
	// Log gets progress and the predictor's messages. It may be nil.
	Log *logrus.Logger
}

// Evaluate trains the predictor at a place on w.Training, and asks it for hints at each navigation of the
// replayed part. The result depends on the arguments alone. Where there is nothing to measure, as for
// an oracle, the error is an [*Inapplicable].
func Evaluate(
	ctx context.Context, w *workload.Workload, settings conf.Settings, at conf.Place, config Config,
) (*results.NextClick, error) {
	e, err := newEvaluation(ctx, w, settings, at, config)
	if err != nil {
		return nil, err
	}
	return e.figures(ctx, config.LearningCurve, nil)
}

// figures does a pass for each amount of training. m, unless it is nil, measures the last.
func (e *evaluation) figures(ctx context.Context, learningCurve bool, m *meter) (*results.NextClick, error) {
	w := e.workload
	var sizes []int
	if learningCurve {
		sizes = append(sizes, 0)
		for _, divisor := range curveDivisors {
			sizes = append(sizes, w.Training.Len()/divisor)
		}
	}
	sizes = slices.Compact(append(sizes, w.Training.Len()))

	figures := &results.NextClick{
		Clicks: e.test.clicks, Repeats: e.test.repeats, Unseen: e.test.unseen,
		TrainedOn: w.Training.Len(), Frozen: e.frozen, Options: e.options,
	}
	e.expectPasses(len(sizes))
	for _, size := range sizes {
		// The latest requests, so that the points differ in the amount of training and not in its age.
		p := &pass{evaluation: e, training: w.Training.Slice(w.Training.Len()-size, w.Training.Len())}
		if size == w.Training.Len() {
			p.meter = m
		}
		if err := p.run(ctx); err != nil {
			return nil, err
		}
		figures.AtK, figures.Warnings = p.atK(), p.warnings
		figures.MeanPages = float64(p.pages) / float64(e.test.clicks)
		if learningCurve {
			point := results.LearningPoint{TrainedOn: size, AtK: figures.AtK}
			figures.LearningCurve = append(figures.LearningCurve, point)
		}
	}
	return figures, nil
}

func (p *pass) atK() (figures []results.AtK) {
	hits, reciprocals, clicks := 0, 0.0, float64(p.test.clicks)
	for rank := 1; rank <= maxK; rank++ {
		hits += p.hitsAt[rank]
		reciprocals += float64(p.hitsAt[rank]) / float64(rank)
		if slices.Contains(cutoffs[:], rank) {
			figures = append(figures, results.AtK{K: rank, HitRate: float64(hits) / clicks, MRR: reciprocals / clicks})
		}
	}
	return figures
}
