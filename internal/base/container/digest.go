package container

import "crypto/sha256"

// Digest stands for a string of any length, in little room.
type Digest [16]byte

// DigestOf returns the digest of s.
func DigestOf(s string) Digest {
	sum := sha256.Sum256([]byte(s))
	return Digest(sum[:len(Digest{})])
}
