package relay

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/internal/base/shard"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
)

func TestASecondTryHasABarrierOfItsOwn(t *testing.T) {
	all, began := newBarriers(), time.Unix(1000, 0)
	arrive := func(second time.Duration, index int, process string, timedOut bool) control.BarrierStatus {
		barrier, err := all.arrive(
			control.BarrierRequest{Shard: shard.Shard{Index: index, Count: 2}, Process: process, TimedOut: timedOut},
			began.Add(second*time.Second))
		assert.NoError(t, err)
		return barrier
	}
	assert.Zero(t, arrive(0, 0, "first", false).Start)
	alone := arrive(10, 0, "first", true)
	assert.Equal(t, "1", alone.Absent)
	assert.NotZero(t, alone.Start)

	assert.Zero(t, arrive(60, 1, "second", false).Start, "the shard that was absent comes first this time")
	assert.Zero(t, arrive(70, 0, "second", false).Start, "it has stopped asking")
	agreed := arrive(70, 1, "third", false)
	assert.Equal(t, began.Add(70*time.Second+startNotice), agreed.Start)
	assert.Equal(t, agreed.Start, arrive(70, 0, "second", false).Start)

	_, err := all.arrive(control.BarrierRequest{Shard: shard.Shard{Index: 1, Count: 2}, Process: "a twin"},
		began.Add(70*time.Second))
	assert.ErrorContains(t, err, "another process is shard 1/2 already")
}
