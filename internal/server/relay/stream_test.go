package relay

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/conf"
)

// flushes records what has been written at each flush, and fails from some flush on.
type flushes struct {
	*httptest.ResponseRecorder
	sent  []string
	works int
}

func (f *flushes) FlushError() error {
	f.sent = append(f.sent, f.Body.String())
	if len(f.sent) > f.works {
		return net.ErrClosed
	}
	return nil
}

type arrived struct{ io.Reader }

func (arrived) Arrived() bool { return true }

func TestABodyIsFlushedBeforeEachWaitAndAtItsEnd(t *testing.T) {
	pieces := func() io.Reader { return iotest.OneByteReader(strings.NewReader("ab")) }
	for _, c := range []struct {
		body         io.Reader
		major, works int
		sent         []string
		err          error
	}{
		{pieces(), 1, 3, []string{"", "a", "ab", "ab"}, nil},
		{arrived{pieces()}, 1, 1, []string{"ab"}, nil},
		{arrived{pieces()}, 1, 0, []string{"ab"}, net.ErrClosed},
		{arrived{iotest.TimeoutReader(pieces())}, 2, 1, []string{"a"}, iotest.ErrTimeout},
		{arrived{pieces()}, 2, 0, nil, nil},
	} {
		w := &flushes{ResponseRecorder: httptest.NewRecorder(), works: c.works}
		assert.Equal(t, c.err, stream(w, c.body, &http.Request{ProtoMajor: c.major}))
		assert.Equal(t, c.sent, w.sent)
	}
}

func TestABodyIsNotWholeIfItsHTTP2StreamWasReset(t *testing.T) {
	ctx, reset := context.WithCancel(t.Context())
	reset()
	r := (&http.Request{ProtoMajor: 2}).WithContext(ctx)
	assert.ErrorIs(t, stream(httptest.NewRecorder(), arrived{strings.NewReader("ab")}, r), context.Canceled)
}

// deadlines records whether a write deadline was in force at each step of a response.
type deadlines struct {
	*httptest.ResponseRecorder
	body    io.Reader
	limited bool
	steps   map[string]bool
}

func (d *deadlines) note(step string) { d.steps[fmt.Sprint(step, " ", d.limited)] = true }

func (d *deadlines) SetWriteDeadline(t time.Time) error {
	d.limited = !t.IsZero()
	return nil
}

func (d *deadlines) Write(p []byte) (int, error) {
	d.note("write")
	return len(p), nil
}

func (d *deadlines) Flush() { d.note("flush") }

func (d *deadlines) Read(p []byte) (int, error) {
	d.note("wait")
	return d.body.Read(p)
}

func TestOnlyWritesToTheClientAreLimited(t *testing.T) {
	body := iotest.DataErrReader(iotest.OneByteReader(strings.NewReader("abc")))
	d := &deadlines{ResponseRecorder: httptest.NewRecorder(), body: body, steps: map[string]bool{}}
	e := &Exchange{ResponseWriter: d, base: &Base{Config: Config{Settings: conf.Default()}}}
	assert.NoError(t, stream(e, d, &http.Request{ProtoMajor: 2}))
	assert.Equal(t, map[string]bool{"write true": true, "flush true": true, "wait false": true}, d.steps)
	assert.True(t, d.limited, "the server has yet to send the last bytes")
}
