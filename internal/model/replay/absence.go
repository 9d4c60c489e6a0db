package replay

import (
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/network"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
)

// packedPerRequest bounds how many URLs are packed for each request that a user has made. A large cache would
// otherwise be packed again after each of many short visits.
const packedPerRequest = 64

// account is the little that a user keeps in memory from its first visit to its last. Between visits the rest
// is packed into Replay.packed, so that memory follows the open visits.
type account struct {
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
	// packedAt and packedEnd are indexes into Replay.packed.
	packedAt, packedEnd int
}

// packIfAway frees a user's memory if it has nothing to do until a later visit, whose timer is set.
func (u *user) packIfAway() {
	r, p := u.replay, &u.pointer
	if len(u.steps) != len(u.formed.Visit) || u.wait.overdue || p.loading || p.deferred != nil {
		return
	}
	until, made := u.dueAt(u.steps[0]), u.steps[0].Requests[0].Number-u.firstNumber
	if until-r.now <= r.minAbsence || !u.browser.CanPack(until) ||
		u.browser.Remembered()+len(p.requested) > packedPerRequest*made {
		return
	}
	r.packer = container.Packer{Bytes: r.packer.Bytes[:0]}
	u.pack(&r.packer)
	u.packedAt = r.packed.Len()
	r.packed.AppendAll(r.packer.Bytes)
	u.packedEnd, u.present = r.packed.Len(), nil
	r.userPool.Put(u)
}

// userOf returns the user of an account, unpacking it if need be.
func (r *Replay) userOf(a *account) *user {
	if a.present == nil {
		u := r.newUser(a)
		u.pack(&container.Packer{Bytes: r.packed.Read(a.packedAt, a.packedEnd, &r.packer.Bytes), Unpacking: true})
	}
	return a.present
}

func (u *user) pack(p *container.Packer) {
	u.browser.Pack(p)
	container.PackSet(p, u.pointer.requested)
	container.PackSet(p, u.pointer.wasted)
}
