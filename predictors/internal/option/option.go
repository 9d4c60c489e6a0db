// Package option declares the options of the built-in predictors, and reads the files that they name.
package option

import "github.com/prefetchlab/prefetchlab/hintsapi"

// The usual checks: of a number from 0 to 1, and of a count.
var (
	Share    = hintsapi.Between(0.0, 1.0)
	Positive = hintsapi.Between(1, 1_000_000_000)
)

// The options that mean the same to every predictor that takes them.
var (
	MaxURLs = New("MaxURLs", 100_000, Positive,
		"Objects in the model. The one accessed longest ago is forgotten first.")
	MaxArcs = New("MaxArcs", 256, hintsapi.Between(2, 100_000),
		"Successors kept for one object. When it is full, the lighter half is forgotten.")
	MaxClients = New("MaxClients", 100_000, Positive,
		"Clients whose last accesses are kept. The one silent longest is forgotten first.")
)

// New declares an option, as package flag would, with a check of its value that may be nil.
func New[T hintsapi.OptionType](name string, byDefault T, check func(T) error, help string) hintsapi.Option[T] {
	return hintsapi.Option[T]{Name: name, Default: byDefault, Check: check, Help: help}
}
