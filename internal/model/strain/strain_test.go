package strain_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/internal/model/strain"
)

func TestFailuresStrainUntilTheyAreOld(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var changes []bool
		g := strain.New(time.Second, func(strained bool) { changes = append(changes, strained) })
		end := func(n int, failed bool) {
			for range n {
				g.Begin().End(failed)
			}
		}
		end(4, true)
		assert.False(t, g.Strained(), "four are too few to go by")
		end(16, false)
		end(1, true)
		assert.False(t, g.Strained(), "5 of 21")
		end(1, true)
		assert.True(t, g.Strained(), "6 of 22")
		end(20, false)
		time.Sleep(9 * time.Second)
		assert.True(t, g.Strained(), "6 of 42 would not begin it, but do not end it")
		time.Sleep(time.Second)
		assert.False(t, g.Strained())
		assert.Equal(t, []bool{true, false}, changes)
	})
}

func TestAnOriginThatHangsIsStrainedBeforeAnyRequestEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := strain.New(time.Second, func(bool) {})
		for range 100 {
			g.Begin().Drop()
		}
		for range 5 {
			g.Begin()
		}
		time.Sleep(999 * time.Millisecond)
		assert.False(t, g.Strained())
		time.Sleep(2 * time.Millisecond)
		assert.True(t, g.Strained())
	})
}
