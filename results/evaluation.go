package results

// EvaluationVersion is the FormatVersion of an [Evaluation] that this version writes.
const EvaluationVersion = 1

// Evaluation is the figures of predictors that were measured by themselves.
type Evaluation struct {
	FormatVersion int    `json:"format_version"`
	TraceSHA256   string `json:"trace_sha256"`
	// Place is where the predictors ran: "surrogate", "proxy" or "client".
	Place string `json:"place"`
	// ClientShare is 0 unless the clicks are those of a sample of the clients.
	ClientShare float64 `json:"client_share,omitempty"`

	Predictors []Evaluated `json:"predictors"`
	LeftOut    []LeftOut   `json:"left_out,omitempty"`
}

// Evaluated is one predictor of an [Evaluation].
type Evaluated struct {
	// Predictor is its name, followed for a plugin by its command.
	Predictor string `json:"predictor"`
	// Options has all its options, as they were in force.
	Options   map[string]string `json:"options"`
	NextClick NextClick         `json:"next_click"`
	Resources Resources         `json:"resources"`
}

// Resources is the time and the memory that a predictor took. Unlike any other result,
// it depends on the machine, and differs from one measurement to the next.
type Resources struct {
	// GetHints of a plugin includes the pipe, and any UpdateStats that it had yet to work off.
	GetHints CallTimes `json:"get_hints"`
	// UpdateStats is nil for a plugin, since nothing waits for it.
	UpdateStats *CallTimes `json:"update_stats"`
	// HeapBytes is the live heap of the model at the end of the trace. It is nil for a plugin.
	HeapBytes *int64 `json:"heap_bytes"`
	// PeakResidentBytes is that of a plugin's processes. It is nil for any other predictor, and outside Linux.
	PeakResidentBytes *int64 `json:"peak_resident_bytes"`
}

// CallTimes is how long the calls of one method took, in microseconds.
type CallTimes struct {
	Calls int     `json:"calls"`
	Mean  float64 `json:"us_mean"`
	P50   float64 `json:"us_p50"`
	P99   float64 `json:"us_p99"`
}
