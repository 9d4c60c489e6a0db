package hintsapi_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

func TestOptionNormalizesOrSaysWhatItWants(t *testing.T) {
	share := hintsapi.Option[float64]{Check: hintsapi.Between(0.0, 1.0)}
	for _, c := range []struct {
		option          hintsapi.Declared
		text, want, err string
	}{
		{option: hintsapi.Option[bool]{}, text: "1", want: "true"},
		{option: hintsapi.Option[bool]{}, text: "FALSE", want: "false"},
		{option: hintsapi.Option[bool]{}, text: "2", err: "want true, false, 1 or 0"},
		{option: hintsapi.Option[int]{}, text: "1.5", err: "want a whole number"},
		{option: hintsapi.Option[time.Duration]{}, text: "90s", want: "1m30s"},
		{option: hintsapi.Option[time.Duration]{}, text: "10", err: "with its unit"},
		{option: share, text: "4e-1", want: "0.4"},
		{option: share, text: "NaN", err: "want a number"},
		{option: share, text: "40", err: "from 0 to 1"},
	} {
		got, err := c.option.Normalize(c.text)
		if c.err != "" {
			require.ErrorContains(t, err, c.err, c.text)
			continue
		}
		require.NoError(t, err, c.text)
		assert.Equal(t, c.want, got)
	}
}

func TestOptionGet(t *testing.T) {
	depth := hintsapi.Option[int]{Name: "Depth", Default: 3}
	assert.Equal(t, 3, depth.Get(hintsapi.Env{}))
	assert.Equal(t, 7, depth.Get(hintsapi.Env{Options: hintsapi.Options{"Depth": "7"}}))
	assert.Panics(t, func() { depth.Get(hintsapi.Env{Options: hintsapi.Options{"Depth": "deep"}}) })
}

func TestRegistry(t *testing.T) {
	spec, ok := hintsapi.Lookup("LastTime")
	require.True(t, ok)
	assert.Equal(t, "lasttime", spec.Name)
	assert.Len(t, hintsapi.Registered(), 1)
	assert.Panics(t, func() { hintsapi.Register(hintsapi.Spec{Name: "LASTTIME", New: spec.New}) })
	assert.Panics(t, func() { hintsapi.Register(hintsapi.Spec{Name: "other"}) })
}

func TestIsAccess(t *testing.T) {
	assert.True(t, (&hintsapi.Exchange{Method: "GET", Status: 304}).IsAccess())
	assert.True(t, (&hintsapi.Exchange{Method: "GET", Status: 200, Kind: hintsapi.ReportedHit}).IsAccess())
	assert.False(t, (&hintsapi.Exchange{Method: "GET", Status: 200, Kind: hintsapi.Prefetch}).IsAccess())
	assert.False(t, (&hintsapi.Exchange{Method: "POST", Status: 200}).IsAccess())
	assert.False(t, (&hintsapi.Exchange{Method: "GET", Status: 404}).IsAccess())
}
