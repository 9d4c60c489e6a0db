package sim

import "time"

// queue is a heap of the users who have something to do. Ties go to the user
// who came first, so a run has one order.
type queue []*user

func (q queue) Len() int { return len(q) }

func (q queue) Less(i, j int) bool {
	return q[i].due < q[j].due || q[i].due == q[j].due && q[i].rank < q[j].rank
}

func (q queue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }

func (q *queue) Push(u any) { *q = append(*q, u.(*user)) }

func (q *queue) Pop() any {
	old := *q
	last := old[len(old)-1]
	old[len(old)-1], *q = nil, old[:len(old)-1]
	return last
}

const never = time.Duration(1<<63 - 1)
