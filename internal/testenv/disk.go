package testenv

import (
	"sync/atomic"
	"syscall"
)

// Disk is a Buffer that fills up.
type Disk struct {
	Buffer
	// Room is how many bytes it takes before Free.
	Room  int
	freed atomic.Bool
}

// Free makes room for any more.
func (d *Disk) Free() { d.freed.Store(true) }

func (d *Disk) Write(p []byte) (int, error) {
	if room := d.Room - len(d.String()); !d.freed.Load() && len(p) > room {
		n, _ := d.Buffer.Write(p[:room])
		return n, syscall.ENOSPC
	}
	return d.Buffer.Write(p)
}
