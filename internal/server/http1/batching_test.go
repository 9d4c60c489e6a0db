package http1

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// batchingPipe returns a started batchingConn, and its peer, whose every Read gets from one write only.
func batchingPipe(t *testing.T, timeout time.Duration) (*batchingConn, net.Conn) {
	near, far := net.Pipe()
	c := &batchingConn{Conn: near}
	c.start(timeout)
	t.Cleanup(func() { _, _ = far.Close(), c.Close() })
	return c, far
}

func TestAllThatIsWrittenArrivesInOrderBeforeTheClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, far := batchingPipe(t, time.Minute)
		source := rand.NewChaCha8([32]byte{})
		sent := make([]byte, 20*maxBatch)
		_, _ = source.Read(sent)
		go func() {
			defer c.Close()
			for rest, random := sent, rand.New(source); len(rest) > 0; {
				n, err := c.Write(rest[:min(len(rest), 1+random.IntN(bufferSize))])
				if !assert.NoError(t, err) {
					return
				}
				rest = rest[n:]
			}
		}()
		got, err := io.ReadAll(far)
		require.NoError(t, err)
		assert.True(t, bytes.Equal(sent, got))
	})
}

func TestWritesAreJoinedWhileABatchIsSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, far := batchingPipe(t, 0)
		for _, text := range []string{"a", "b", "c"} {
			_, _ = io.WriteString(c, text)
			synctest.Wait()
		}
		for _, want := range []string{"a", "bc"} {
			got := make([]byte, 3)
			n, _ := far.Read(got)
			assert.Equal(t, want, string(got[:n]))
		}
	})
}

func TestAPeerThatReadsNothingHoldsLittleMemoryAndIsCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, far := batchingPipe(t, time.Minute)
		start, taken := time.Now(), 0
		fill := func() (err error) {
			for err == nil {
				var n int
				n, err = c.Write(make([]byte, 1024))
				taken += n
			}
			return err
		}
		require.NoError(t, c.SetWriteDeadline(start.Add(time.Second)))
		assert.ErrorIs(t, fill(), os.ErrDeadlineExceeded)
		assert.Equal(t, time.Second, time.Since(start))

		require.NoError(t, c.SetWriteDeadline(time.Time{}))
		assert.ErrorIs(t, fill(), os.ErrDeadlineExceeded)
		assert.Equal(t, time.Minute, time.Since(start))
		assert.LessOrEqual(t, taken, 2*maxBatch)
		_, err := far.Read(make([]byte, 1))
		assert.ErrorIs(t, err, io.EOF)
	})
}

func TestCloseGivesUpOnAPeerThatReadsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, _ := batchingPipe(t, 0)
		start := time.Now()
		_, _ = io.WriteString(c, "a")
		require.NoError(t, c.Close())
		assert.Equal(t, closeTimeout, time.Since(start))
	})
}
