package replay

// PackEveryone leaves no room in memory for a user between its visits.
func (r *Replay) PackEveryone() { r.maxIdleURLs = 0 }

// PackedBytes counts the bytes that the packed users have room for.
func (r *Replay) PackedBytes() int { return r.packed.Len() }
