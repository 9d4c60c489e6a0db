package runlog_test

import (
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

const (
	start = `{"type":"start","format":1,"role":"client"}` + "\n"
	user  = `{"type":"user","client":"a","url":"/","start_ms":1,"elapsed_ms":2.5,"outcome":"fetched"}` + "\n"
	end   = `{"type":"end"}` + "\n"
)

var header = runlog.Header{Role: runlog.RoleClient, Settings: conf.Default()}

func read(text string) (log runlog.Log, events []runlog.Event, err error) {
	log, err = runlog.Read(strings.NewReader(text), func(e runlog.Event) { events = append(events, e) })
	return log, events, err
}

func TestEventsComeBackExactly(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		want := runlog.Event{
			Type: runlog.TypeUser, Outcome: runlog.Fetched, URL: rapid.String().Draw(t, "url"),
			Lag:     new(runlog.Millis(0)),
			Elapsed: runlog.Millis(rapid.Int64Range(0, int64(7*24*time.Hour)).Draw(t, "elapsed")),
		}
		var out strings.Builder
		w := runlog.NewWriter(&out, header, nil)
		w.Record(want)
		require.NoError(t, w.Close(runlog.End{Interrupted: true}))

		log, events, err := read(out.String())
		require.NoError(t, err)
		require.Equal(t, []runlog.Event{want}, events)
		require.Equal(t, header.Settings, log.Header.Settings)
		require.True(t, log.End.Interrupted)
	})
}

func TestAnEventIsOnDiskWithinASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out testenv.Buffer
		w := runlog.NewWriter(&out, header, nil)
		for _, url := range []string{"/first", "/second"} {
			w.Record(runlog.Event{URL: url})
			time.Sleep(time.Second)
			assert.Contains(t, out.String(), url)
		}
	})
}

func TestADiskThatFillsAndIsEmptiedLeavesALogThatOpens(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var changes []error
		disk := &testenv.Disk{Room: 10_000}
		w := runlog.NewWriter(disk, header, func(err error) { changes = append(changes, err) })
		for range 10_000 {
			w.Record(runlog.Event{Type: runlog.TypeUser, Outcome: runlog.Fetched})
		}
		time.Sleep(time.Minute)
		lost, failing := w.Status()
		require.ErrorIs(t, failing, syscall.ENOSPC)

		disk.Free()
		time.Sleep(time.Second)
		w.Record(runlog.Event{Type: runlog.TypeUser, Outcome: runlog.Fetched, URL: "/after"})
		require.ErrorIs(t, w.Close(runlog.End{}), syscall.ENOSPC)
		assert.Equal(t, []error{syscall.ENOSPC, nil}, changes)

		log, events, err := read(disk.String())
		require.NoError(t, err)
		assert.Len(t, events, 10_001-lost)
		assert.Equal(t, "/after", events[len(events)-1].URL)
		assert.Contains(t, log.End.Failure, "the log lacks "+diag.Count(lost, "record"))
	})
}

func TestRecordsThatAreNeverWrittenCountAsLost(t *testing.T) {
	w := runlog.NewWriter(&testenv.Disk{Room: 10_000}, header, nil)
	w.Record(runlog.Event{URL: strings.Repeat("x", 10_000)})
	w.Record(runlog.Event{})
	require.Error(t, w.Close(runlog.End{}))
	lost, _ := w.Status()
	assert.Equal(t, 2, lost)
}

func TestALogThatACrashCutIsRead(t *testing.T) {
	log, events, err := read(start + user + `{"type":"of a later version"}` + "\n" + user[:30])
	require.NoError(t, err)
	assert.Len(t, events, 1)
	assert.Nil(t, log.End)
}

var refused = map[string]string{
	start + `{"type":"user","outcome":"done"}`: `line 2 is damaged: unknown outcome "done"`,
	"":                                     "not a run log",
	user:                                   "not a run log",
	`{"type":"start","format":99}`:         "format 99",
	start + user[:30] + "\n" + end:         "line 2 is damaged",
	start + end + start:                    "line 3 starts a second log",
	start + user + start:                   "line 3 starts a second log",
	start + `{"start_ms":-1}` + "\n" + end: "not a number of milliseconds",
}

func TestWhatWouldGiveWrongFiguresIsRefused(t *testing.T) {
	for text, want := range refused {
		_, _, err := read(text)
		assert.ErrorContains(t, err, want)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(`{"type":"start","format":1,"settings":{"client":{"Connections":3},"trace":{"Hosts":["a"]}}}` + "\n" + user +
		end)
	for text := range refused {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		log, events, err := read(text)
		if err != nil {
			return
		}
		require.Equal(t, runlog.TypeStart, log.Header.Type)
		for _, e := range events {
			require.GreaterOrEqual(t, e.Elapsed, runlog.Millis(0))
		}
	})
}
