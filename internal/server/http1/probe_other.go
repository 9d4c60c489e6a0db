//go:build !unix

package http1

const canProbe = false

func hasNothingToRead(uintptr) bool { return false }
