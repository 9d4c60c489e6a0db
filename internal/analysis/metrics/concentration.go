package metrics

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
)

const (
	// A few clients or URLs are at most maxFew, and at most one in fewPer. To make
	// over half of a sum, they must then have ten times an even share of it.
	maxFew, fewPer = 3, 20
	// minSaving is half of what is worth doing. It does not matter who makes a smaller saving.
	minSaving = 0.025

	clientRemedy = "`prefetchlab inspect --requests` shows what was requested; " +
		"if no person did that, take those lines out of the log"
)

// contributions finds the few clients or URLs that make most of a sum.
type contributions struct {
	count int
	sum   int64
	// largest is in descending order.
	largest []contribution
}

type contribution struct {
	name   string
	amount int64
}

// add counts a client or a URL. An amount below zero counts as none, so that no share exceeds the whole.
func (c *contributions) add(name string, amount int64) {
	added := contribution{name, max(amount, 0)}
	c.count, c.sum = c.count+1, c.sum+added.amount
	i, _ := slices.BinarySearchFunc(c.largest, added, func(a, b contribution) int {
		return cmp.Or(cmp.Compare(b.amount, a.amount), cmp.Compare(a.name, b.name))
	})
	if i < maxFew {
		c.largest = slices.Insert(c.largest[:min(len(c.largest), maxFew-1)], i, added)
	}
}

// warnings returns a warning if a few make over half of the sum.
func (c *contributions) warnings(noun, sum, remedy string) []string {
	var names []string
	var amount int64
	for _, one := range c.largest[:min(len(c.largest), c.count/fewPer)] {
		names, amount = append(names, diag.Excerpt(one.name)), amount+one.amount
		if amount > c.sum/2 {
			return []string{fmt.Sprintf("%.0f%% of %s comes from %d of %s (%s): %s", 100*float64(amount)/float64(c.sum),
				sum, len(names), diag.Count(c.count, noun), strings.Join(names, ", "), remedy)}
		}
	}
	return nil
}

// savingWarnings says if a few clients or documents make most of the navigation time that r saves.
func (r *Run) savingWarnings(base *Run) []string {
	if r.NavigationLatencySaved == nil || *r.NavigationLatencySaved < minSaving {
		return nil
	}
	var clients, urls contributions
	find := r.sums.clients.finder()
	for name, before := range base.sums.clients.all() {
		if ours := find(name); ours != nil && before.navigations.count > 0 {
			clients.add(name, int64(before.navigations.sum-ours.navigations.sum))
		}
	}
	for name, before := range base.sums.urls {
		if ours := r.sums.urls[name]; ours != nil && before.navigations > 0 {
			urls.add(name, int64(before.navigationTime-ours.navigationTime))
		}
	}
	const sum = "the navigation time saved"
	return slices.Concat(clients.warnings("client", sum, clientRemedy), urls.warnings("document", sum,
		"if one is no page that people open, correct it with trace.Kinds, or leave it out with trace.Exclude"))
}

// budgetWarnings says if a few clients or URLs make most of the bytes of which a budget is a share.
func (r *Run) budgetWarnings() []string {
	var clients, urls contributions
	for name, sums := range r.sums.clients.all() {
		if sums.budgetBytes > 0 {
			clients.add(name, sums.budgetBytes)
		}
	}
	for name, sums := range r.sums.urls {
		if sums.budgetBytes > 0 {
			urls.add(name, sums.budgetBytes)
		}
	}
	const sum = "the traffic that extra bytes are measured against"
	return slices.Concat(clients.warnings("client", sum, clientRemedy), urls.warnings("URL", sum,
		"if one is no part of a page, correct its kind with trace.Kinds, or leave it out with trace.Exclude"))
}
