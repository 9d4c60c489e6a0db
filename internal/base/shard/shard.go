// Package shard splits work among machines that do not talk to each other.
package shard

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
)

const maxShards = 10_000

// Shard is one of Count shares, numbered from 0.
type Shard struct {
	Index int `json:"index"`
	Count int `json:"count"`
}

// Whole is the shard of work that is not split.
var Whole = Shard{Index: 0, Count: 1}

// New returns shard index of count, or an error if there is no such shard. A count of 0 means 1.
func New(index, count int) (Shard, error) {
	s := Shard{index, cmp.Or(count, 1)}
	if s.Count < 1 || s.Count > maxShards {
		return s, fmt.Errorf("want 1 to %d shards", maxShards)
	}
	if s.Index < 0 || s.Index >= s.Count {
		return s, fmt.Errorf("shards count from 0, so want 0/%d to %d/%[1]d", s.Count, s.Count-1)
	}
	return s, nil
}

func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.Index, s.Count) }

// IsSplit reports whether there are other shards.
func (s Shard) IsSplit() bool { return s.Count > 1 }

// HasClient reports whether a client belongs to s. It goes by a hash of the name alone,
// so a client has the same shard in every trace and version.
func (s Shard) HasClient(name string) bool {
	sum := container.DigestOf(name)
	return binary.BigEndian.Uint64(sum[:])%uint64(s.Count) == uint64(s.Index)
}

// HasNumber reports whether item n belongs to s, when items are dealt out round-robin.
func (s Shard) HasNumber(n int) bool { return n%s.Count == s.Index }

// FormatRanges formats ascending numbers as in "0-3,7", which Slurm reads too.
func FormatRanges(numbers []int) string {
	var ranges []string
	for len(numbers) > 0 {
		n := 1
		for n < len(numbers) && numbers[n] == numbers[0]+n {
			n++
		}
		text := strconv.Itoa(numbers[0])
		if n > 1 {
			text += "-" + strconv.Itoa(numbers[n-1])
		}
		ranges, numbers = append(ranges, text), numbers[n:]
	}
	return strings.Join(ranges, ",")
}
