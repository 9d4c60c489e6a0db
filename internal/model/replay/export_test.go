package replay

import "math"

// PackNobody keeps every user in memory between its visits.
func (r *Replay) PackNobody() { r.minAbsence = math.MaxInt64 }

// PackedBytes counts the bytes into which users have been packed so far.
func (r *Replay) PackedBytes() int { return r.packed.Len() }
