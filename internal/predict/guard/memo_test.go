package guard

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAMemoKeepsNoLongKey(t *testing.T) {
	var table memo[int]
	calls := 0
	length := func(key string) int { calls++; return len(key) }
	long := strings.Repeat("x", maxMemoKey+1)
	for _, key := range []string{"a", "a", long, long} {
		assert.Equal(t, len(key), table.get(key, length))
	}
	assert.Equal(t, 3, calls)
}
