package testenv

import (
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
)

// Buffer is a strings.Builder that is safe for concurrent use.
type Buffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// Disk is a Buffer whose writes fail with ENOSPC once it is full.
type Disk struct {
	Buffer
	// Room is the capacity in bytes, until Free is called.
	Room  int
	freed atomic.Bool
}

// Free lifts the limit, so that all later writes succeed.
func (d *Disk) Free() { d.freed.Store(true) }

func (d *Disk) Write(p []byte) (int, error) {
	if room := d.Room - len(d.String()); !d.freed.Load() && len(p) > room {
		n, _ := d.Buffer.Write(p[:room])
		return n, syscall.ENOSPC
	}
	return d.Buffer.Write(p)
}
