package host

import (
	"context"
	"fmt"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/trace"
)

// Browsers gives the browsers of a replay their predictors. A nil one has none.
type Browsers struct {
	// first is the predictor of all if they pool it. Otherwise it only proves
	// that one can start, and counts the faults of all.
	first *Host
	open  func(*trace.Client) (*Host, error)
}

// NewBrowsers returns nil if the settings put no predictor in the client.
func NewBrowsers(ctx context.Context, settings conf.Settings, training []trace.Request, future map[string][]string, log *logrus.Logger) (*Browsers, error) {
	if !settings.Predicts(conf.AtClient) {
		return nil, nil
	}
	first, err := New(ctx, settings, conf.AtClient, future, log)
	if err != nil {
		return nil, err
	}
	if settings.Client.PoolPredictor {
		return &Browsers{first, func(*trace.Client) (*Host, error) { return first, nil }}, first.Train(ctx, training)
	}
	history := map[*trace.Client][]trace.Request{}
	for _, r := range training {
		history[r.Client] = append(history[r.Client], r)
	}
	return &Browsers{first, func(client *trace.Client) (*Host, error) {
		own, err := New(ctx, settings, conf.AtClient, map[string][]string{client.Name: future[client.Name]}, log)
		if err != nil {
			return nil, err
		}
		own.faults = first.faults
		return own, own.Train(ctx, history[client])
	}}, nil
}

// For returns a client's predictor, or nil. Call it once for each client.
func (b *Browsers) For(client *trace.Client) *Host {
	if b == nil {
		return nil
	}
	h, err := b.open(client)
	if err != nil {
		b.first.fault(fmt.Sprintf("failed in one browser: %v", err))
		return nil
	}
	return h
}

// Faults returns the faults of all the browsers' predictors.
func (b *Browsers) Faults() Faults {
	if b == nil {
		return Faults{}
	}
	return b.first.Faults()
}
