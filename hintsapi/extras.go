package hintsapi

// Sweeper is a Predictor with one option that trades traffic for time.
// `prefetchlab compare` tries a range of its values; any other predictor is run
// once. Sweep is called on a new predictor, without PrefetchInit.
type Sweeper interface {
	Sweep() Sweep
}

// Sweep names an int or float64 option, and the ends of the range worth trying:
// the value that hints least, and the one that hints most. Values are spaced by
// ratio, so both must be above zero.
type Sweep struct {
	Option          string
	Cautious, Eager float64
}

// Foreseer is a Predictor that is told the future, to show how much could be
// saved at best. It is never ranked, and runs only in a replay.
type Foreseer interface {
	// Foresee is called once, after PrefetchInit and before training. It gets
	// the URLs that each client would fetch without prefetching, in order, and
	// may keep them.
	Foresee(urlsByClient map[string][]string)
}
