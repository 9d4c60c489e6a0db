//go:build unix

package http1

import (
	"errors"
	"syscall"
)

const canProbe = true

// hasNothingToRead never waits, since Go's sockets do not block. It uses up any byte that it finds.
func hasNothingToRead(socket uintptr) bool {
	_, err := syscall.Read(int(socket), make([]byte, 1))
	return errors.Is(err, syscall.EAGAIN)
}
