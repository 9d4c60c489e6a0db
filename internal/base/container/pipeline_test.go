package container

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAllThatIsSentIsTakenInOrder(t *testing.T) {
	var sent, taken []int
	c := StartPipeline(func(batch *[]int) { taken, *batch = append(taken, *batch...), (*batch)[:0] })
	for i := range 1000 {
		sent, c.Batch = append(sent, i), append(c.Batch, i)
		if i%7 == 0 {
			c.Send()
		}
	}
	c.Finish()
	assert.Equal(t, sent, taken)
}
