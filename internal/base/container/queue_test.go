package container

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAQueueThatEmptiesNeedsNoMoreMemory(t *testing.T) {
	queue := []int{1, 2}
	assert.Equal(t, []int{1, 2}, []int{Dequeue(&queue), Dequeue(&queue)})
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		queue = append(queue, 3)
		Dequeue(&queue)
	}))
}
