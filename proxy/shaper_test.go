package proxy

import (
	"bytes"
	"context"
	"io"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
)

func TestTheShaperSharesTheLinkAndKeepsPrefetchesToTheirBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShaper(fixture.Settings(t, "proxy.UpstreamBandwidth=100000", "proxy.PrefetchBandwidth=20000").Proxy)
		start := time.Now()
		var transfers sync.WaitGroup
		transfer := func(p *throttle, size int, wantSeconds float64) {
			transfers.Go(func() {
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				n, err := io.Copy(io.Discard, p.reader(ctx, bytes.NewReader(make([]byte, size))))
				assert.NoError(t, err)
				assert.Equal(t, int64(size), n)
				assert.InDelta(t, wantSeconds, time.Since(start).Seconds(), 0.001)
			})
		}
		// The two prefetches get 10,000 a second each, and the user the rest. At 3 s
		// one is joined: it then gets 80,000, and the other the whole budget.
		joined := s.open(true)
		transfer(s.open(false), 160_000, 2)
		transfer(joined, 110_000, 4)
		transfer(s.open(true), 70_000, 5)
		time.Sleep(3 * time.Second)
		joined.lift()
		transfers.Wait()
	})
}
