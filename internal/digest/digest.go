// Package digest lets a table that is bounded in entries be bounded in bytes too.
package digest

import "crypto/sha256"

// Digest stands for a string of any length, in little room.
type Digest [16]byte

// Of returns the digest of s.
func Of(s string) Digest {
	sum := sha256.Sum256([]byte(s))
	return Digest(sum[:len(Digest{})])
}
