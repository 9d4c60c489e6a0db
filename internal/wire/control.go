package wire

import (
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
)

// The two routes that a surrogate answers itself.
const (
	// InfoPath takes a GET and answers with an Info.
	InfoPath = "/.prefetchlab/info"
	// HitPath takes a POST of a Hit and answers 204.
	HitPath = "/.prefetchlab/hit"
)

// ServerHeader is on every answer from those routes, refusals too, so that a
// client can tell a surrogate from a site that answers any path.
const ServerHeader = "Prefetchlab-Role"

// Info is what a surrogate says about itself. With it a client's log names the
// predictor that really ran, whatever the client's own settings say.
type Info struct {
	Settings conf.Settings `json:"settings"`
	// OriginError says why the origin cannot be reached.
	OriginError string `json:"origin_error,omitempty"`
	// Trained counts the requests of the training logs, which end at TrainedUntil.
	Trained      int       `json:"trained"`
	TrainedUntil time.Time `json:"trained_until,omitzero"`
	// Served counts the exchanges since then.
	Served int64 `json:"served"`
	// Faults counts the predictor's calls that panicked, overran or were dropped.
	Faults     int    `json:"faults"`
	FirstFault string `json:"first_fault,omitempty"`
}

// Hit is a browser's report that its user asked for a prefetched object.
type Hit struct {
	URL         string `json:"url"`
	Size        int64  `json:"size"`
	ContentType string `json:"content_type,omitempty"`
}
