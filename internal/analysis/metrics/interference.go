package metrics

// interference has the times of the misses of one kind of client, and those of the very same requests in the
// baseline. The baseline's mean over all its misses would not do, since prefetching takes the quick and popular
// ones away.
type interference struct{ now, before total }

// interferenceOf takes the user requests that were no hit of any kind.
func interferenceOf(misses, baseMisses *requestTimes) (self, cross interference) {
	for now, before := range misses.pairedWith(baseMisses) {
		if now == nil {
			continue
		}
		sums := &self
		if now.bystander {
			sums = &cross
		}
		sums.now.add(total{now.elapsed, 1})
		sums.before.add(total{before.elapsed, 1})
	}
	return self, cross
}

// figures returns how much longer the misses took: as a fraction, and in milliseconds each.
func (i interference) figures() (fraction, milliseconds *float64) {
	added := total{i.now.sum - i.before.sum, i.now.count}
	return Ratio(added.sum.Float(), i.before.sum.Float()), added.mean()
}
