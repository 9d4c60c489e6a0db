package host

import (
	"fmt"
	"runtime/debug"
	"strings"
	"sync"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/diag"
)

// faultsShown keeps a predictor that always fails from flooding the terminal.
const faultsShown = 3

// Faults are the calls to a predictor that panicked, overran or were dropped.
type Faults struct {
	Count int
	First string
}

type faultCounter struct {
	mu sync.Mutex
	Faults
}

// Warnings says what results must say of the faults, which may be nothing.
func (f Faults) Warnings(at conf.Place) []string {
	if f.Count <= 0 {
		return nil
	}
	return []string{fmt.Sprintf("%s to the predictor failed at the %s, which cost it hints; it first %s", diag.Count(f.Count, "call"), at, f.First)}
}

// Faults returns the faults so far. Any goroutine may call it.
func (h *Host) Faults() Faults {
	h.faults.mu.Lock()
	defer h.faults.mu.Unlock()
	return h.faults.Faults
}

// survive is deferred around each call into the predictor.
func (h *Host) survive(where string) {
	if cause := recover(); cause != nil && h.fault(fmt.Sprintf("panicked in %s: %v", where, cause)) {
		for line := range strings.Lines(string(debug.Stack())) {
			h.log.Debug(strings.TrimSpace(line))
		}
	}
}

// fault counts a failure, and reports whether it was shown.
func (h *Host) fault(what string) bool {
	h.faults.mu.Lock()
	defer h.faults.mu.Unlock()
	if h.faults.Count++; h.faults.Count == 1 {
		h.faults.First = what
	}
	if h.faults.Count <= faultsShown {
		h.log.Warnf("predictor %s %s", h.name, what)
	}
	if h.faults.Count == faultsShown {
		h.log.Warnf("further faults of predictor %s are counted, not shown", h.name)
	}
	return h.faults.Count <= faultsShown
}
