package sim

import (
	"net/http"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// The sizes that headers are taken to have, without hints.
const (
	originHeaderBytes = 150
	// proxyHeaderBytes are the Via, Cache-Status and Age that each proxy adds.
	proxyHeaderBytes = 90
)

// server is the surrogate or a proxy, as its client sees it.
type server interface {
	get(r *request)
	report(x hintsapi.Exchange)
	// headerBytes is the size of its responses' headers, without hints.
	headerBytes() int64
}

// request is one request to a server. The server passes the response to onHeaders, and
// then its bytes, starting with the headers', to onBytes.
type request struct {
	// x has what the request says. The server fills in the rest.
	x    hintsapi.Exchange
	id   runlog.ID
	kind kinds.Kind
	// object is the URL's object, if the caller has it at hand.
	object *trace.Object
	// header is shared, and must not be changed.
	header    http.Header
	onHeaders func(response)
	onBytes   func(n int64)
	// onEarlyHints, unless it is nil, gets what a 103 response preloads, before onHeaders.
	onEarlyHints func(urls []string)
	// cancel is set by a server that does not answer at once, which may unset it when it has answered.
	// After either, the server does not use the request again.
	cancel func()
}

type response struct {
	status int
	// header is shared, and must not be changed.
	header http.Header
	// policy is what header allows a browser, or nil if that has yet to be read.
	policy                 *freshness.Policy
	hints                  []hinting.Hint
	headerBytes, bodyBytes int64
}

func (r *response) countHeaderBytes(from server) {
	r.headerBytes = from.headerBytes() + hintBytes(r.hints)
}

// hintBytes is the size of the headers that carry hints.
func hintBytes(hints []hinting.Hint) int64 {
	links, rules := 0, 0
	for _, hint := range hints {
		links, rules = links+hint.LinkBytes(), rules+hint.RulesBytes()
	}
	if rules > 0 {
		rules += hinting.RulesLineBytes
	}
	return int64(links + rules)
}
