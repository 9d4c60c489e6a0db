package browser

import "time"

// connections tracks which of a browser's connections are in use, and which are
// still open.
type connections struct {
	keepAlive time.Duration
	slots     []slot
	busy      int
}

type slot struct {
	busy, open bool
	idleSince  time.Duration
}

func (c *connections) free() bool { return c.busy < len(c.slots) }

// take prefers an open connection, and of those the one used last.
func (c *connections) take(now time.Duration) (index int, reused bool) {
	index = -1
	for i, s := range c.slots {
		warm := s.open && now-s.idleSince < c.keepAlive
		switch {
		case s.busy:
		case warm && (!reused || s.idleSince > c.slots[index].idleSince):
			index, reused = i, true
		case index < 0:
			index = i
		}
	}
	c.slots[index] = slot{busy: true}
	c.busy++
	return index, reused
}

func (c *connections) release(now time.Duration, index int, open bool) {
	c.slots[index] = slot{open: open, idleSince: now}
	c.busy--
}
