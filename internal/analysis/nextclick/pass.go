package nextclick

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// pass trains a predictor, and takes it through the test part once.
type pass struct {
	*evaluation
	training trace.Requests
	// meter is nil unless time and memory are measured.
	meter *meter

	// hitsAt counts the clicks by the rank of their page, from 1. The misses are at 0.
	hitsAt [maxK + 1]int
	// pages adds up the lengths of the lists.
	pages    int
	warnings []string
}

func (p *pass) run(ctx context.Context) error {
	ranker, err := host.NewRanker(ctx, p.settings, p.at, p.workload, p.log)
	if err != nil {
		return err
	}
	p.meter.attach(ranker)
	err = p.scoreGroups(ctx, ranker)
	health := ranker.Close()
	p.warnings = health.Warnings(p.at)
	return cmp.Or(ctx.Err(), err, health.Err())
}

func (p *pass) scoreGroups(ctx context.Context, ranker *host.Ranker) error {
	var histories trace.Histories
	if p.perClient {
		histories = p.training.Histories()
		defer histories.Close()
	}
	// model is the trained model that all groups start from. It stays nil if each must be trained anew.
	var model json.RawMessage
	for n, group := range p.groups {
		var err error
		if n > 0 {
			err = ranker.Restart(model)
		}
		switch {
		case err != nil || model != nil:
		case p.perClient:
			err = ranker.Train(ctx, histories.Of(p.test.requests[group[0]].Client.Name))
		case p.frozen && n == 0:
			model, err = p.trainAndSave(ctx, ranker)
		default:
			err = ranker.Train(ctx, p.training)
		}
		if err != nil {
			return err
		}
		if err := p.score(ctx, ranker, group); err != nil {
			return err
		}
	}
	return nil
}

// trainAndSave returns nil for a predictor that cannot save its model.
func (p *pass) trainAndSave(ctx context.Context, ranker *host.Ranker) (json.RawMessage, error) {
	if err := ranker.Train(ctx, p.training); err != nil {
		return nil, err
	}
	model, err := ranker.Save()
	if errors.Is(err, errors.ErrUnsupported) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	// The first visit too must meet only what was saved.
	return model, ranker.Restart(model)
}

func (p *pass) score(ctx context.Context, ranker *host.Ranker, group []int) error {
	p.meter.startGroup()
	for _, i := range group {
		r := p.test.requests[i]
		// A visit's last navigation is asked about too, or the predictor could tell that it is the last.
		if r.Kind == kinds.Navigation {
			pages := ranker.Rank(r, maxK, func(url string) bool { return p.test.isPage(url, i) })
			if next := p.test.next[i]; next != nil {
				p.hitsAt[slices.Index(pages, next.URL)+1]++
				p.pages += len(pages)
			}
		}
		ranker.Learn(r)
		p.progress.Add(1)
		if err := cmp.Or(ranker.Err(), ctx.Err()); err != nil {
			return err
		}
	}
	p.meter.endGroup(ranker, group)
	return nil
}
