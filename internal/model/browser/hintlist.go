package browser

import (
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
)

// HintList is the paper's hint list (Prefetch_List): URLs waiting to be prefetched, oldest first, each once.
type HintList struct {
	limit  int
	urls   []string
	listed map[string]bool
}

// NewHintList returns a list that holds at most limit URLs.
func NewHintList(limit int) *HintList {
	return &HintList{limit: limit, listed: map[string]bool{}}
}

// Add appends url, unless it is listed or the list is full.
func (l *HintList) Add(url string) {
	if len(l.urls) < l.limit && !l.listed[url] {
		l.urls = append(l.urls, url)
		l.listed[url] = true
	}
}

// Take removes and returns the oldest URL.
func (l *HintList) Take() (url string, ok bool) {
	if len(l.urls) == 0 {
		return "", false
	}
	url = container.Dequeue(&l.urls)
	delete(l.listed, url)
	return url, true
}

// Remove takes url off the list.
func (l *HintList) Remove(url string) {
	if l.listed[url] {
		l.urls = slices.DeleteFunc(l.urls, func(other string) bool { return other == url })
		delete(l.listed, url)
	}
}

// Clear empties the list.
func (l *HintList) Clear() {
	l.urls = l.urls[:0]
	clear(l.listed)
}
