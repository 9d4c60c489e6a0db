package thrift

import "slices"

// parentOf returns the page that holds the part o, or links to the page o. It is nil if the visit has none.
func (v *visit) parentOf(o *object, referer string) *object {
	if named := v.pageNamedBy(referer); named != nil {
		return named
	}
	if o.part || len(v.pages) == 0 {
		return v.lastPage()
	}
	return v.likeliestParent(o)
}

// pageNamedBy returns nil unless the Referer is one of the visit's pages.
func (v *visit) pageNamedBy(referer string) *object {
	if referer == "" {
		return nil
	}
	urls := spellings(referer)
	if i := slices.IndexFunc(v.pages, func(page *object) bool { return slices.Contains(urls[:], page.url) }); i >= 0 {
		return v.pages[i]
	}
	return nil
}

// likeliestParent guesses which page the visitor went back to, to follow a link to o.
func (v *visit) likeliestParent(o *object) *object {
	parent := v.lastPage()
	best, weight, newLink := float32(0), float32(1), 1/(parent.follows.views+5)
	for _, page := range slices.Backward(v.recalledPages()) {
		share := newLink
		if a := page.children.find(o); a != nil {
			share += a.credits[next] / (page.follows.views + 2)
		}
		if share*weight > best {
			parent, best = page, share*weight
		}
		weight, newLink = weight/2, 0
	}
	return parent
}
