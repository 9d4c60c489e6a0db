package hintsapi

// Link is a hyperlink of a page. Anchors with one target are one Link, and those
// that lead to the page itself are none.
type Link struct {
	// URL has the form of Exchange.URL. It may be on another host.
	URL string `json:"url"`
	// Text is what a reader sees of the link, or the alt text of its image.
	Text string `json:"text"`
	// Position counts the page's links from 1, in the order of its HTML.
	Position int `json:"position"`
	// Type is the anchor's data-link-type attribute, in lower case, such as "seq".
	Type string `json:"type"`
	// Parts are the target's subresources (images, style sheets and scripts), if
	// the host has read the target. A browser never has.
	Parts []string `json:"parts,omitempty"`
}

// Click is a link, and the page that it is on.
type Click struct {
	Page string `json:"page"`
	Link
}
