package container

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAPoolReturnsEachValueOnce(t *testing.T) {
	var pool Pool[int]
	given := new(7)
	pool.Put(given)
	assert.Same(t, given, pool.Get())
	assert.Zero(t, *pool.Get())
}
