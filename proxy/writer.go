package proxy

import (
	"net/http"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/server/relay"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// clientWriter holds interim responses to the hint policy too.
type clientWriter struct {
	relay.Writer
	passesHints bool
}

func (p *Proxy) writerFor(w http.ResponseWriter, r *http.Request) clientWriter {
	policy := p.settings.HintPolicy
	return clientWriter{p.base.NewWriter(w, r), policy == conf.PassHints || policy == conf.MergeHints}
}

func (w *clientWriter) WriteHeader(status int) {
	if status < http.StatusOK && !w.passesHints {
		hinting.TakeHints(w.Header(), "/", "")
	}
	w.Writer.WriteHeader(status)
}
