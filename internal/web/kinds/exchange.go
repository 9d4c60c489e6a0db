package kinds

import "github.com/prefetchlab/prefetchlab/hintsapi"

// Mark sets the fields that tell a predictor the kind of x. x.Part must say what the object mostly is,
// which stands unless k knows better.
func (k Kind) Mark(x *hintsapi.Exchange) {
	x.Part = k.IsSubresource(x.Part)
	x.Background, x.Download = k == Background, k == Download
}

// IsSubresource reports whether a request of kind k counts as a subresource, given what its object mostly is.
func (k Kind) IsSubresource(objectIs bool) bool {
	return k == Subresource || k != Navigation && objectIs
}

// IsTrafficOnly reports whether no page ever waits for a request of kind k.
func (k Kind) IsTrafficOnly() bool { return k == Background || k == Download }
