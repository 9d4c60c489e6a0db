package hintsapi

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
)

// Spec describes a predictor to the tools.
type Spec struct {
	// Name is what settings and flags call it. Letter case does not matter.
	Name    string
	Summary string
	Options []Declared
	// OtherOptions has a host pass on options that are not declared, with their
	// names in lower case. PrefetchInit must refuse those that it does not know.
	OtherOptions bool
	// New returns a predictor that shares no state with any other.
	New func() Predictor
}

var (
	registryMu sync.RWMutex
	registry   = map[string]Spec{}
)

// Register makes a predictor available by name. Call it from an init function.
// It panics if the spec has no Name or no New, or if the name is taken.
func Register(spec Spec) {
	if spec.Name == "" || spec.New == nil {
		panic("hintsapi: Register needs a Name and a New")
	}
	key := strings.ToLower(spec.Name)
	registryMu.Lock()
	defer registryMu.Unlock()
	if _, taken := registry[key]; taken {
		panic(fmt.Sprintf("hintsapi: predictor %q is registered twice", spec.Name))
	}
	registry[key] = spec
}

// Lookup finds a registered predictor.
func Lookup(name string) (Spec, bool) {
	registryMu.RLock()
	defer registryMu.RUnlock()
	spec, ok := registry[strings.ToLower(name)]
	return spec, ok
}

// Registered returns every registered predictor, sorted by name.
func Registered() []Spec {
	registryMu.RLock()
	defer registryMu.RUnlock()
	return slices.SortedFunc(maps.Values(registry), func(a, b Spec) int { return strings.Compare(a.Name, b.Name) })
}
