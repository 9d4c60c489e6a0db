package classify

import (
	"cmp"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// hint is what the words of a URL suggest. It is weak evidence: a manual has pages under /api/.
type hint struct {
	kind kinds.Kind
	// isFrame is true of a word for a frame, and isFile of a parameter that names a file.
	isFrame, isFile bool
}

// maxNameWords is the most words in a name for programs. A longer one is a title, which may have any word.
const maxNameWords = 2

// hintOf reads the segments and parameters of a URL or a shape.
func hintOf(url string) (h hint) {
	_, target := weburl.Split(url)
	for name := range strings.FieldsFuncSeq(target, func(r rune) bool { return strings.ContainsRune("/?&=.", r) }) {
		words := strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return !isLetter(r) })
		for i := 0; i < len(words) && len(words) <= maxNameWords; i++ {
			switch words[i] {
			case "api", "ajax", "xhr", "json", "graphql", "rpc", "poll", "ping", "heartbeat", "beacon", "suggest",
				"autocomplete", "typeahead", "fragment", "partial", "rss", "atom", "feed":
				h.kind = kinds.Background
			case "embed", "iframe":
				h = hint{kind: cmp.Or(h.kind, kinds.Subresource), isFrame: true}
			case "img", "image", "images", "media", "thumb", "thumbnail", "avatar", "avatars", "static", "assets",
				"font", "fonts", "css", "js", "styles", "scripts":
				h.kind = cmp.Or(h.kind, kinds.Subresource)
			}
		}
	}
	_, query, _ := strings.Cut(target, "?")
	for param := range strings.SplitSeq(query, "&") {
		if extension := fileExtension(param); extension != "" && h.kind != kinds.Background {
			h.kind, h.isFile = kinds.OfExtension("/"+extension), true
		}
	}
	return h
}

// fileExtension returns the extension of a parameter's value that names an image, a download or the like.
func fileExtension(value string) string {
	if strings.Contains(value, ".") && kinds.OfExtension("/"+value) != kinds.Unknown {
		return weburl.Extension("/" + value)
	}
	return ""
}

// hintFor returns the hint of a URL's shape, unless it is HTML and no image, or the URLs beside it
// have the same and are pages.
func (c *classifier) hintFor(url int32) hint {
	pools := c.urls[url].pools
	own, beside := c.pools[pools[0]].hint, &c.pools[pools[2]]
	if own.kind != kinds.Background && !own.isFrame && weburl.IsHTML(c.URLs[url].ContentType) {
		return hint{}
	}
	if beside.hint == own && !own.isFrame && beside.referers*10 >= beside.urls && beside.share(left) > 0.1 {
		return hint{}
	}
	return own
}
