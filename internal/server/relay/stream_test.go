package relay

import (
	"io"
	"net"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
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
		body  io.Reader
		works int
		sent  []string
		err   error
	}{
		{pieces(), 3, []string{"", "a", "ab", "ab"}, nil},
		{arrived{pieces()}, 1, []string{"ab"}, nil},
		{arrived{pieces()}, 0, []string{"ab"}, net.ErrClosed},
	} {
		w := &flushes{ResponseRecorder: httptest.NewRecorder(), works: c.works}
		assert.Equal(t, c.err, stream(w, c.body))
		assert.Equal(t, c.sent, w.sent)
	}
}
