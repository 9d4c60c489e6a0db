package wire

import (
	"errors"
	"fmt"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
)

// Health is how a predictor has fared.
type Health struct {
	// Faults counts its calls that panicked, overran or were dropped.
	Faults     int    `json:"faults"`
	FirstFault string `json:"first_fault,omitempty"`
	// Failure says why a run that ended now would have no figures. It is final if Stopped is set.
	Failure string `json:"failure,omitempty"`
	Stopped bool   `json:"stopped,omitempty"`
	// Doubt says why its figures may be too low.
	Doubt string `json:"doubt,omitempty"`
}

// Err returns the Failure, or nil.
func (h Health) Err() error {
	if h.Failure == "" {
		return nil
	}
	return errors.New(h.Failure)
}

// Warnings says what results must say of the predictor, which may be nothing.
func (h Health) Warnings(at conf.Place) (warnings []string) {
	if h.Faults > 0 {
		warnings = append(warnings, fmt.Sprintf(
			"%s to the predictor failed at the %s, which cost it hints; it first %s", diag.Count(h.Faults, "call"), at, h.FirstFault))
	}
	if h.Doubt != "" {
		warnings = append(warnings, h.Doubt)
	}
	return warnings
}
