package control

import (
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/shard"
)

// BarrierPollInterval is how often a shard asks whether the others have come.
const BarrierPollInterval = 250 * time.Millisecond

// BarrierRequest says that a shard is ready to start.
type BarrierRequest struct {
	// Run is the same for the shards that belong together.
	Run   string      `json:"run"`
	Shard shard.Shard `json:"shard"`
	// Process tells this shard from the same shard of an earlier replay.
	Process string `json:"process"`
	// TimedOut asks to start without the shards that are absent.
	TimedOut bool `json:"impatient,omitempty"`
}

// BarrierStatus says whether the shards may start, and when. Its times are by the server's clock.
type BarrierStatus struct {
	Now time.Time `json:"now"`
	// Start is zero until it is agreed.
	Start time.Time `json:"start,omitzero"`
	// Absent lists shards, as in "0-3,7".
	Absent string `json:"absent,omitempty"`
}
