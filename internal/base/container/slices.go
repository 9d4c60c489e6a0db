package container

import "slices"

// AppendBounded adds an element, and drops the oldest past size.
func AppendBounded[E any](s []E, e E, size int) []E {
	return append(slices.Delete(s, 0, max(0, len(s)+1-size)), e)
}
