package proxycore

import (
	"container/list"
	"time"
)

// maxSlotTime is how long a client's fetch takes up a prefetch slot. A few endless
// streams would otherwise stop prefetching for good.
const maxSlotTime = 30 * time.Second

// slots holds the fetches that count towards proxy.PrefetchConnections. They are listed apart from
// the others under way, of which an overloaded upstream link has any number.
type slots struct {
	// Both hold *Fetch, oldest first. A fetch leaves others after maxSlotTime.
	prefetches, others list.List
}

func (s *slots) listFor(f *Fetch) *list.List {
	if f.purpose == forPrefetch {
		return &s.prefetches
	}
	return &s.others
}

func (s *slots) add(f *Fetch) { f.slot = s.listFor(f).PushBack(f) }

// remove does nothing if f has lost its slot already.
func (s *slots) remove(f *Fetch) { s.listFor(f).Remove(f.slot) }

// taken counts the slots in use. The times given to it must not go back.
func (s *slots) taken(now time.Time) int {
	for s.others.Len() > 0 && now.Sub(s.others.Front().Value.(*Fetch).started) >= maxSlotTime {
		s.others.Remove(s.others.Front())
	}
	return s.prefetches.Len() + s.others.Len()
}
