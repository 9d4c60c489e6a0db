package semantic

import (
	"math"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

func (p *prefetcher) retypeAll(time.Time) {
	for url, links := range p.due {
		if stats, _ := p.Peek(url); stats.hasNewClicks && stats.clicksOn(links) >= float64(p.retypeClicks) {
			p.retype(url, stats, links)
		}
	}
	clear(p.due)
}

// retype clusters a page's links by their clicks, into as many clusters as its
// author used types. The most clicked cluster gets the strongest of those.
func (p *prefetcher) retype(url string, stats *page, links []hintsapi.Link) {
	var kinds []linkType
	var clicks []float64
	for _, link := range links {
		kinds, clicks = append(kinds, p.fileTypes.authored(url, link)), append(clicks, stats.Clicks[link.URL])
	}
	slices.Sort(kinds)
	kinds = slices.Compact(kinds)
	clusters := kMeans(clicks, len(kinds))

	retyped := map[string]linkType{}
	for _, link := range links {
		i := slices.IndexFunc(clusters, func(c cluster) bool { return stats.Clicks[link.URL] >= c.lowest })
		authored, kind := p.fileTypes.authored(url, link), kinds[i]
		// With too few distinct counts the last cluster stands for all the weaker types.
		if i == len(clusters)-1 {
			kind = max(kind, authored)
		}
		if kind != p.typeOf(url, stats, link) {
			stats.Clicks[link.URL] = clusters[i].centroid
		}
		if kind != authored {
			retyped[link.URL] = kind
		}
	}
	stats.Retyped, stats.hasNewClicks = retyped, false
}

type cluster struct{ lowest, centroid float64 }

// kMeans clusters in one dimension, where dynamic programming finds the exact
// optimum. It returns at most k clusters, the highest first.
func kMeans(values []float64, k int) (clusters []cluster) {
	// upTo[i] sums the values below the ith distinct one.
	type sums struct{ count, sum, squares float64 }
	var distinct []float64
	upTo := []sums{{}}
	for _, value := range slices.Sorted(slices.Values(values)) {
		if len(distinct) == 0 || value > distinct[len(distinct)-1] {
			distinct, upTo = append(distinct, value), append(upTo, upTo[len(upTo)-1])
		}
		s := &upTo[len(upTo)-1]
		s.count, s.sum, s.squares = s.count+1, s.sum+value, s.squares+float64(value*value)
	}
	mean := func(from, to int) float64 {
		return (upTo[to].sum - upTo[from].sum) / (upTo[to].count - upTo[from].count)
	}
	// cost is the sum of squared distances from the mean.
	cost := func(from, to int) float64 {
		return upTo[to].squares - upTo[from].squares - float64(mean(from, to)*(upTo[to].sum-upTo[from].sum))
	}

	// best[c][to] is the best way to put the values before to into c+1 clusters.
	type split struct {
		cost      float64
		lastStart int
	}
	n := len(distinct)
	best := make([][]split, min(k, n))
	for c := range best {
		best[c] = make([]split, n+1)
		for to := c + 1; to <= n; to++ {
			if c == 0 {
				best[c][to].cost = cost(0, to)
				continue
			}
			best[c][to].cost = math.Inf(1)
			for from := c; from < to; from++ {
				if total := best[c-1][from].cost + cost(from, to); total < best[c][to].cost {
					best[c][to] = split{total, from}
				}
			}
		}
	}
	for c, to := len(best)-1, n; c >= 0; c-- {
		from := best[c][to].lastStart
		clusters, to = append(clusters, cluster{distinct[from], mean(from, to)}), from
	}
	return clusters
}
