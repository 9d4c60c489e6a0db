package proxy

import (
	"bufio"
	"context"
	"net"
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/relay"
	"github.com/prefetchlab/prefetchlab/internal/wire"
)

// clientPatience is how long a client may take no bytes. It is long, because a
// slow one empties its socket's buffer for minutes before a write returns.
const clientPatience = 10 * time.Minute

// clientWriter is the way back to a client.
type clientWriter struct {
	relay.Writer
	ctx context.Context
	// http10 is true for a client that knows neither chunks nor interim responses.
	http10 bool
	// unframed is true if the client cannot tell the body's end from a cut.
	unframed    bool
	passesHints bool
}

func (p *Proxy) writerFor(w http.ResponseWriter, r *http.Request) clientWriter {
	http10, policy := !r.ProtoAtLeast(1, 1), p.settings.HintPolicy
	return clientWriter{
		Writer: relay.Writer{ResponseWriter: w}, ctx: r.Context(), http10: http10, unframed: http10,
		passesHints: policy == conf.PassHints || policy == conf.MergeHints,
	}
}

func (w *clientWriter) WriteHeader(status int) {
	interim := status < http.StatusOK
	if interim && !w.passesHints {
		wire.TakeHints(w.Header(), "/", "")
	}
	if !interim || !w.http10 {
		w.Writer.WriteHeader(status)
	}
}

func (w *clientWriter) Write(p []byte) (int, error) {
	_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(clientPatience)) // not every writer has one
	return w.Writer.Write(p)
}

// Hijack ties an upgraded connection to its request. The server forgets it, so
// nothing else would close it when the proxy stops.
func (w *clientWriter) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffered, err := http.NewResponseController(w.ResponseWriter).Hijack()
	if err == nil {
		context.AfterFunc(w.ctx, func() { _ = conn.Close() })
	}
	return conn, buffered, err
}

// resetIfUnframed ends the connection with an error, where closing it would say
// that the body is whole.
func (w *clientWriter) resetIfUnframed() {
	if !w.unframed {
		return
	}
	if conn, _, err := http.NewResponseController(w.ResponseWriter).Hijack(); err == nil {
		wire.Reset(conn)
	}
}
