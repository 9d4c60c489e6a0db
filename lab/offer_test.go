package lab

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestASampleIsOfferedOnlyIfItMuchShortensALongJob(t *testing.T) {
	month := effort{runs: 500, trained: 5_000_000, replayed: 2_000_000, cores: 4}
	assert.Equal(t, "this may take roughly 58 minutes on 4 cores; with --set trace.Sample=0.015 it would replay "+
		"that share of the clients in roughly 21 minutes, with less certain results", month.offer(0.015))
	assert.Empty(t, month.offer(0.9))
	month.cores = 1
	assert.Contains(t, month.offer(0.015), "4 hours on 1 core;")
	month.cores = 64
	assert.Empty(t, month.offer(0.015))
}
