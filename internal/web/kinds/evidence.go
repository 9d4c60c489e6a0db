package kinds

import (
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// OfFetchMetadata returns the kind that a request's Sec-Fetch-Dest and Sec-Fetch-Mode state. Either may be empty.
// A download that was clicked is a Navigation by these alone.
func OfFetchMetadata(dest, mode string) Kind {
	switch dest {
	case "document":
		return Navigation
	case "image", "style", "script", "font", "json", "xslt", "iframe", "frame", "fencedframe", "embed", "object":
		return Subresource
	case "audio", "video", "track":
		return Download
	case "":
		return Unknown
	}
	if mode == "navigate" { // a link with the download attribute, or a navigation that a service worker passed on
		return Unknown
	}
	return Background
}

// OfURL returns the kind that a URL's extension or a framework's mark in it shows, or Unknown.
func OfURL(canonical string) Kind {
	extension := weburl.Extension(canonical)
	switch {
	case downloadExtensions[extension]:
		return Download
	case weburl.IsSubresource(canonical, ""):
		return Subresource
	}
	return Unknown
}

// OfContentType returns the kind that a response's content type shows, or Unknown. HTML is Unknown, since
// scripts fetch that too.
func OfContentType(contentType string) Kind {
	mediaType := weburl.MediaType(contentType)
	major, minor, _ := strings.Cut(mediaType, "/")
	minor = strings.TrimPrefix(minor, "x-")
	switch {
	case mediaType == "":
		return Unknown
	case weburl.IsSubresource("", mediaType):
		return Subresource
	case major == "audio" || major == "video" || downloadTypes[minor]:
		return Download
	}
	return Unknown
}

var (
	downloadExtensions = setOf(`.zip .gz .tgz .tar .pdf .iso .exe .mp4 .mp3`)
	downloadTypes      = setOf(`zip gzip pdf`)
)

func setOf(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}
