package metrics

import "github.com/prefetchlab/prefetchlab/internal/runlog"

// fetches has the user requests that were no hit of any kind, by their numbers.
type fetches map[int]*[fetchesTogether]fetch

// fetchesTogether have neighbouring numbers. More would cost a log with scattered ones its size many times over.
const fetchesTogether = 64

// fetch is the time that a request took, and below that two flags. It is 0 if there was none.
type fetch uint64

const (
	fetched, byBystander fetch = 1, 2
	flagBits                   = 2
)

func (f fetch) elapsed() runlog.Millis { return runlog.Millis(f >> flagBits) }

// add passes over a log that does not number its requests.
func (fs *fetches) add(e *runlog.Event) {
	f := fetch(e.Elapsed)<<flagBits | fetched
	if e.Bystander {
		f |= byBystander
	}
	if e.Request > 0 {
		entry(fs, e.Request/fetchesTogether)[e.Request%fetchesTogether] = f
	}
}

// interference returns how much longer the fetches of one kind of client took
// than the very same requests did in the baseline: as a share, and in
// milliseconds each. The baseline's mean over all its fetches would not do,
// since prefetching takes the quick and popular ones away.
func interference(run, base fetches, bystanders bool) (share, milliseconds *float64) {
	var now, before total
	for key, ours := range run {
		theirs := base[key]
		for i, f := range ours {
			if theirs != nil && f&theirs[i]&fetched != 0 && (f&byBystander != 0) == bystanders {
				now.add(total{f.elapsed(), 1})
				before.add(total{theirs[i].elapsed(), 1})
			}
		}
	}
	added := total{now.sum - before.sum, now.count}
	return Ratio(added.sum.Float(), before.sum.Float()), added.mean()
}
