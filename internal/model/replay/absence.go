package replay

import (
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/network"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
)

const (
	// maxIdleURLs is how many URLs the browsers that are between visits may hold in memory together, which takes
	// about 50 MB. Any further ones are packed. urlsPerUser stands for the rest of a user's memory.
	maxIdleURLs, urlsPerUser = 250_000, 20
	// packedPerRequest bounds how many URLs are packed for each request that a user has made. A large cache would
	// otherwise be packed again after each of many short visits.
	packedPerRequest = 32
)

// userHandle is the little that a user keeps in memory from its first visit to its last. Between visits the rest
// may be packed into Replay.packed, so that memory follows the open visits.
type userHandle struct {
	// present is nil while the user is packed.
	present *user
	// rank is the user's index in the workload, which orders events that fall at the same time.
	rank int
	// latestVisit is where the latest of the user's formed visits begins.
	latestVisit workload.Position
	link        *network.Link[flow]
	// predictor is nil if the browser has none.
	predictor *host.Host
	// offers are the hints that came with each object, if the predictor chooses among them.
	offers map[string][]hintsapi.Hint
	wait   wait
	// idleURLs is its part of Replay.idleURLs.
	idleURLs int
	// Its bytes begin at the index packedAt of Replay.packed, where it has room for packedRoom.
	packedAt, packedRoom int
}

// isBetweenVisits reports whether an idle user has nothing to do until a visit that is far enough off to be packed for.
func (u *user) isBetweenVisits() bool {
	hasBegunVisit := len(u.steps) != len(u.formed.Visit)
	if hasBegunVisit || u.wait.overdue || u.pointer.loading || u.pointer.deferred != nil {
		return false
	}
	until := u.dueAt(u.steps[0])
	return until-u.replay.now > dnsLifetime && u.browser.CanPack(until)
}

// packIfCrowded frees the memory of a user between visits, unless there is room for it. Its timer stays set.
func (u *user) packIfCrowded() {
	r, urls := u.replay, u.browser.Remembered()+len(u.pointer.requested)
	made := u.steps[0].Requests[0].Number - u.firstNumber
	if r.idleURLs < r.maxIdleURLs || urls > packedPerRequest*made {
		u.setIdleURLs(urls + urlsPerUser)
		return
	}
	r.packer = container.Packer{Bytes: r.packer.Bytes[:0]}
	u.pack(&r.packer)
	if bytes := r.packer.Bytes; len(bytes) <= u.packedRoom {
		r.packed.Write(u.packedAt, bytes)
	} else { // the room at least doubles, so a cache that grows leaves little behind
		u.packedAt, u.packedRoom = r.packed.Len(), max(len(bytes), 2*u.packedRoom)
		r.packed.AppendAll(append(bytes, make([]byte, u.packedRoom-len(bytes))...))
	}
	u.setIdleURLs(0)
	u.present = nil
	r.userPool.Put(u)
}

func (u *user) setIdleURLs(urls int) {
	u.replay.idleURLs, u.idleURLs = u.replay.idleURLs+urls-u.idleURLs, urls
}

// resume returns the user whose timer is due, unpacking it if need be.
func (r *Replay) resume(h *userHandle) *user {
	if h.present == nil {
		bytes := r.packed.Read(h.packedAt, h.packedAt+h.packedRoom, &r.unpacked)
		r.newUser(h).pack(&container.Packer{Bytes: bytes, Unpacking: true})
	}
	h.present.setIdleURLs(0)
	return h.present
}

func (u *user) pack(p *container.Packer) {
	u.browser.Pack(p)
	container.PackSet(p, u.pointer.requested)
	container.PackSet(p, u.pointer.wasted)
}
