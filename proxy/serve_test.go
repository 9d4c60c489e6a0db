package proxy_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/proxy"
)

func TestServeCachesAndResetsWhatIsUnfinishedAtItsEnd(t *testing.T) {
	for _, fastPath := range []string{"server.FastPath=true", "server.FastPath=false"} {
		t.Run(fastPath, func(t *testing.T) {
			origin := newSite(t, func(w http.ResponseWriter, r *http.Request) {
				fmt.Fprint(w, "start")
				if r.URL.Path == "/endless" {
					flush(w)
					hold(r, nil)
				}
			})
			settings := fixture.Settings(t, fastPath, "server.ShutdownGrace=0s")
			p, err := proxy.New(t.Context(), proxy.Config{Upstream: origin.URL, Settings: settings})
			require.NoError(t, err)
			listener, err := net.Listen("tcp", "127.0.0.1:0")
			require.NoError(t, err)
			ctx, stop := context.WithCancel(t.Context())
			defer stop()
			served := make(chan error, 1)
			go func() { served <- p.Serve(ctx, listener, nil) }()

			r := &rig{t: t, Server: &httptest.Server{Listener: listener}}
			assert.Equal(t, "fwd=uri-miss; stored", r.do("GET /a").status())
			assert.Equal(t, "hit", r.do("GET /a").status())
			endless := r.send("GET /endless").headers()
			defer endless.Body.Close()

			stop()
			require.NoError(t, <-served)
			_, err = io.ReadAll(endless.Body)
			require.ErrorIs(t, err, syscall.ECONNRESET)
			_, err = listener.Accept()
			require.ErrorIs(t, err, net.ErrClosed)
			require.NoError(t, p.Close())
		})
	}
}
