package trace

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestRepeatsAreCountedExactly(t *testing.T) {
	random, clients, objects := rand.New(rand.NewPCG(1, 0)), make([]Client, 20), make([]Object, 20)
	var requests []Request
	distinct := map[Request]bool{}
	for second, count := range []int{1, 2, 30, 3000, 5, 1, 400} {
		for range count {
			r := Request{
				Start: time.Duration(second), Client: &clients[random.IntN(20)], Object: &objects[random.IntN(20)],
				Referer: "ab"[random.IntN(2):],
			}
			requests, distinct[r] = append(requests, r), true
		}
	}
	assert.Equal(t, len(requests)-len(distinct), repeats(requests))
}
