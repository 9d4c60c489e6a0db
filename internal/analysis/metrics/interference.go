package metrics

import "github.com/prefetchlab/prefetchlab/internal/runlog"

// misses has the user requests that were no hit of any kind, by their numbers.
type misses map[int]*[missBlock]miss

// missBlock is how many consecutive numbers share a map entry. More would waste memory on scattered numbers.
const missBlock = 64

// miss packs the time that a request took above two flags. It is 0 if the request was no miss.
type miss uint64

const (
	present, byBystander miss = 1, 2
	flagBits                  = 2
)

func (m miss) elapsed() runlog.Millis { return runlog.Millis(m >> flagBits) }

// add ignores a request that has no number.
func (all *misses) add(e *runlog.Event) {
	m := miss(e.Elapsed)<<flagBits | present
	if e.Bystander {
		m |= byBystander
	}
	if e.Request > 0 {
		entry(all, e.Request/missBlock)[e.Request%missBlock] = m
	}
}

// interference returns how much longer the misses of one kind of client took
// than the very same requests did in the baseline: as a fraction, and in
// milliseconds each. The baseline's mean over all its misses would not do,
// since prefetching takes the quick and popular ones away.
func interference(run, base misses, bystanders bool) (fraction, milliseconds *float64) {
	var now, before total
	for key, ours := range run {
		theirs := base[key]
		for i, m := range ours {
			if theirs != nil && m&theirs[i]&present != 0 && (m&byBystander != 0) == bystanders {
				now.add(total{m.elapsed(), 1})
				before.add(total{theirs[i].elapsed(), 1})
			}
		}
	}
	added := total{now.sum - before.sum, now.count}
	return Ratio(added.sum.Float(), before.sum.Float()), added.mean()
}
