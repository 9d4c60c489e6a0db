// Package kinds says what a request is to the person who browses, as far as the
// request alone shows it: by its Fetch Metadata, its content type and its URL.
package kinds

import (
	"fmt"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
)

// Kind is what a request is to the person who browses.
type Kind uint8

// The kinds of request. Only the time of a navigation, with its subresources, is time that a person waits.
const (
	// Unknown is the kind of a request on which there is no evidence.
	Unknown Kind = iota
	// Navigation is a document that a person opened.
	Navigation
	// Subresource is what a page needs in order to show: an image, style sheet, script, font or frame.
	Subresource
	// Background is what a page fetches by itself, such as a poll, a beacon or a framework's own prefetch.
	Background
	// Download is a file that a person saved or streamed.
	Download
)

// All lists the kinds that a replayed request may have.
var All = [...]Kind{Navigation, Subresource, Background, Download}

var names = [...]string{
	Navigation: "navigation", Subresource: "subresource", Background: "background", Download: "download",
}

// String returns the name that settings, logs and JSON use for k. That of Unknown is empty.
func (k Kind) String() string { return names[k] }

// Named returns the kind that has a name, or Unknown.
func Named(name string) Kind { return Kind(max(slices.Index(names[:], name), 0)) }

// Parse is Named for a user's text, in which any other name is an error.
func Parse(name string) (Kind, error) {
	if k := Named(strings.ToLower(name)); k != Unknown {
		return k, nil
	}
	return Unknown, fmt.Errorf("%s is no kind: want one of %s", diag.Excerpt(name), strings.Join(names[1:], ", "))
}

// MarshalText implements encoding.TextMarshaler.
func (k Kind) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler. A kind from a later version is Unknown.
func (k *Kind) UnmarshalText(text []byte) error {
	*k = Named(string(text))
	return nil
}
