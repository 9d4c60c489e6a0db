package container

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAMemoRemembersWithinItsBound(t *testing.T) {
	var memo Memo[int, int]
	calls := 0
	double := func(n int) int { calls++; return 2 * n }
	assert.Equal(t, []int{6, 6, 8}, []int{memo.Get(3, double), memo.Get(3, double), memo.Get(4, double)})
	assert.Equal(t, 2, calls)
	for i := range maxMemoEntries + 10 {
		memo.Get(i, double)
	}
	assert.Len(t, memo.known, 10)
}
