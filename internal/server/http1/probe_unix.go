//go:build unix

package http1

import (
	"errors"
	"syscall"
)

const canProbe = true

// hasNothingToRead never blocks, since Go's sockets do not. It consumes a byte if it finds one.
func hasNothingToRead(socket uintptr) bool {
	_, err := syscall.Read(int(socket), make([]byte, 1))
	return errors.Is(err, syscall.EAGAIN)
}
