package thrift

import (
	"iter"
	"time"
)

const (
	// horizon is how long after a step it is taken to be known what the visitor wanted.
	horizon = 15 * time.Minute
	// Past this many waiting lessons, only a sample of the steps is learnt from.
	// That keeps them under twice as many, however busy the site.
	lessonsAtEase = 1024
)

// lesson is the candidates of one step.
type lesson struct {
	visit    *visit
	at       time.Time
	step     int32
	examples []example
}

// lessons wait, oldest first, for their outcomes.
type lessons []lesson

func (q *lessons) add(l lesson) {
	if n := len(*q); len(l.examples) > 0 && (n < lessonsAtEase || l.at.Sub((*q)[n-1].at) >= horizon/lessonsAtEase) {
		*q = append(*q, l)
	}
}

// due takes a few at a time, so that no response waits for a backlog after a lull.
func (q *lessons) due(now time.Time) iter.Seq[lesson] {
	const atOnce = 16
	return func(yield func(lesson) bool) {
		for i := 0; i < atOnce && len(*q) > 0 && now.Sub((*q)[0].at) > horizon; i++ {
			l := (*q)[0]
			(*q)[0], *q = lesson{}, (*q)[1:]
			if !yield(l) {
				return
			}
		}
	}
}

// marked returns the examples with what has come true.
func (l lesson) marked() []example {
	for i := range l.examples {
		e := &l.examples[i]
		switch h := l.visit.holdingOf(e.object); {
		case h.unseen:
			// A later step had it prefetched, and what became of that is not known.
			e.truth[later], e.truth[never] = h.hope, 1-h.hope
		case h.state == used && h.step >= l.step:
			e.truth[whenOf(l.step, h.step)] = 1
		default:
			e.truth[never] = 1
		}
	}
	return l.examples
}
