// Package recent keeps the latest few of something in a slice.
package recent

import "slices"

// Append adds an element, and drops the oldest past size.
func Append[E any](s []E, e E, size int) []E {
	return append(slices.Delete(s, 0, max(0, len(s)+1-size)), e)
}
