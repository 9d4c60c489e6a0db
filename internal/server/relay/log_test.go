package relay

import (
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/base/shard"
	"github.com/prefetchlab/prefetchlab/internal/format/output"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

// overfill records more than a server's log holds while its output is blocked.
func overfill(l *rotatingLog) (records int) {
	for ; records < 300; records++ {
		l.record(runlog.Event{Type: runlog.TypeUser, Outcome: runlog.Fetched, URL: strings.Repeat("x", 64<<10)})
	}
	return records
}

// heldOutput takes nothing until open is closed.
type heldOutput struct {
	io.Writer
	open chan struct{}
}

func (o heldOutput) Write(p []byte) (int, error) {
	<-o.open
	return o.Writer.Write(p)
}

func TestRecordsLostToABlockedOutputAreCountedInTheLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var text testenv.Buffer
		b, pipe := &Base{Config: Config{Diagnostics: diag.OrDiscard(nil)}}, heldOutput{&text, make(chan struct{})}
		b.log.header = runlog.Header{Role: runlog.RoleSurrogate, Shard: shard.Whole, Settings: conf.Default()}
		b.log.open(pipe)
		recorded := overfill(&b.log)
		lost, problem := b.logStatus()
		require.Positive(t, lost)
		require.ErrorContains(t, problem, "cannot write the log, which has lost "+diag.Count(lost, "record"))

		close(pipe.open)
		synctest.Wait()
		b.log.record(runlog.Event{Type: runlog.TypeUser, Outcome: runlog.Fetched})
		time.Sleep(time.Second)
		written := 0
		log, err := runlog.Read(strings.NewReader(text.String()), func(runlog.Event) { written++ })
		require.NoError(t, err)
		assert.Equal(t, []int{lost, recorded + 1 - lost}, []int{log.Lost, written}, "before the log has ended")

		require.ErrorIs(t, b.log.close(runlog.End{}), output.ErrBlocked)
		assert.Equal(t, 1, strings.Count(text.String(), `"type":"gap"`))
		assert.Contains(t, text.String(), `"failure":"the log lacks `+diag.Count(lost, "record"))
	})
}

func TestNoRequestWaitsWhileABlockedLogIsRotated(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l rotatingLog
		var next testenv.Buffer
		reader, pipe := io.Pipe()
		defer reader.Close()
		go reader.Read(make([]byte, 1<<20)) //nolint:errcheck // it takes the first record, and no more
		l.open(pipe)
		l.record(runlog.Event{URL: "/before"})
		go l.open(&next)
		synctest.Wait()
		start := time.Now()
		l.record(runlog.Event{URL: "/during"})
		assert.Zero(t, time.Since(start))

		time.Sleep(time.Minute)
		assert.Contains(t, next.String(), "/during")
		lost, failing := l.files.Status()
		assert.Equal(t, 1, lost)
		require.NoError(t, failing)
		assert.ErrorContains(t, l.close(runlog.End{}), "lacks 1 record")
	})
}
