package sim

import (
	"net/http"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// What headers are taken to weigh.
const (
	headerBytes = 150
	// proxyHeaderBytes are the Via, Cache-Status and Age that each proxy adds.
	proxyHeaderBytes = 90
)

// server is the surrogate or a proxy, as whoever is in front of it sees it.
type server interface {
	get(c *call)
	report(x hintsapi.Exchange)
	// headerBytes is the weight of its responses' headers, without hints.
	headerBytes() int64
}

// call is one request to a server. The server passes the response's head to
// onHead, and then its bytes, those of the head first, to onBytes.
type call struct {
	// x has what a request says. The server fills in the rest.
	x hintsapi.Exchange
	// object is that of the URL, if the caller has it at hand.
	object  *trace.Object
	header  http.Header
	onHead  func(head)
	onBytes func(n int64)
	// hangUp is set by a server that does not answer at once.
	hangUp func()
}

func (c *call) cancel() {
	if c.hangUp != nil {
		c.hangUp()
	}
}

type head struct {
	status int
	// header is shared, and must not be changed.
	header http.Header
	hints  []hinting.Hint
	// length is that of the body, and bytes that of the head itself.
	length, bytes int64
}

func (h *head) weigh(from server) {
	h.bytes = from.headerBytes()
	for _, hint := range h.hints {
		h.bytes += int64(hint.LinkBytes())
	}
}
