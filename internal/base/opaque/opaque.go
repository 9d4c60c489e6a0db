// Package opaque lets a public type carry data of a higher layer without showing it in its API. An exported
// field would be promised for good, and the higher layer could not reach an unexported one.
package opaque

// Slot holds one value. A struct embeds it through an unexported alias, which gives the struct no
// exported field or method, and makes a pointer to the struct an Owner.
type Slot struct{ value any }

func (s *Slot) slot() *Slot { return s }

// Owner is a pointer to a struct that embeds a Slot.
type Owner interface{ slot() *Slot }

// Set stores a value in the owner's Slot.
func Set[T any](owner Owner, value T) { owner.slot().value = value }

// Get returns the value in the owner's Slot, or the zero value if it holds no T.
func Get[T any](owner Owner) T {
	value, _ := owner.slot().value.(T)
	return value
}
