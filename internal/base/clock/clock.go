// Package clock waits: on the wall clock for the live engines, and on a virtual one for the model.
package clock

import (
	"context"
	"time"
)

// Sleep waits for d, or until ctx ends, and returns ctx.Err().
func Sleep(ctx context.Context, d time.Duration) error {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
