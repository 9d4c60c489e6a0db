package container

import "crypto/sha256"

// Digest is a truncated SHA-256: a fixed-size key for a string of any length.
type Digest [16]byte

// DigestOf returns the Digest of s.
func DigestOf(s string) Digest {
	sum := sha256.Sum256([]byte(s))
	return Digest(sum[:len(Digest{})])
}
