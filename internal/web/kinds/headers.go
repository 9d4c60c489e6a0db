package kinds

import (
	"net/http"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Header states a kind in a replay, where the trace has decided it. On a request it overrules all other
// evidence, and any name but a kind's means Unknown. On a stand-in origin's response it says whether
// the object is mostly a Subresource, if its content type says otherwise.
const Header = "Prefetchlab-Kind"

// RequestHeaders returns the header lines with which a replay states k. A subresource has no Sec-Fetch-Dest,
// which would mark it as that of a browser that follows hints on documents only.
func (k Kind) RequestHeaders() string {
	return [...]string{
		Unknown:     Header + ": unknown\r\n",
		Navigation:  Header + ": navigation\r\nSec-Fetch-Dest: document\r\n",
		Subresource: Header + ": subresource\r\n",
		Background:  Header + ": background\r\nSec-Fetch-Dest: empty\r\n",
		Download:    Header + ": download\r\n",
	}[k]
}

// OfHeaders returns the kind that the headers of a request and its response show. response may be nil.
// It is not for a prefetch, whose Fetch Metadata may be that of a background request.
func OfHeaders(request, response http.Header) Kind {
	if stated := request[Header]; len(stated) > 0 {
		return Named(stated[0])
	}
	k := OfFetchMetadata(first(request["Sec-Fetch-Dest"]), first(request["Sec-Fetch-Mode"]))
	if response == nil || k != Unknown && k != Navigation {
		return k
	}
	ofType := OfContentType(first(response["Content-Type"]))
	disposition, _, _ := strings.Cut(first(response["Content-Disposition"]), ";")
	switch {
	case k == Unknown && ofType == Subresource: // which a page shows even if it is an attachment
		return Subresource
	case ofType == Download || strings.EqualFold(strings.TrimSpace(disposition), "attachment"):
		return Download
	case k == Unknown:
		return ofType
	}
	return k
}

// IsSubresourceResponse reports whether a response is that of an object that is mostly a subresource.
func IsSubresourceResponse(canonical string, response http.Header) bool {
	if stated := response[Header]; len(stated) > 0 {
		return Named(stated[0]) == Subresource
	}
	return weburl.IsSubresource(canonical, first(response["Content-Type"]))
}

func first(lines []string) string {
	if len(lines) == 0 {
		return ""
	}
	return lines[0]
}
