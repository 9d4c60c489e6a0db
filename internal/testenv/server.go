package testenv

import (
	"net/http/httptest"

	"github.com/prefetchlab/prefetchlab/internal/server/http1"
)

// Start starts a server as the programs do. Shut down or close what it returns.
func Start(server *httptest.Server) *http1.Server {
	quick := http1.NewServer(server.Config)
	server.Listener = quick.Front(server.Listener)
	server.Start()
	return quick
}
