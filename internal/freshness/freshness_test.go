package freshness_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/freshness"
)

var now = time.Date(2024, time.January, 11, 0, 0, 0, 0, time.UTC)

func policyOf(lines string) freshness.Policy {
	h := http.Header{}
	for line := range strings.SplitSeq(lines, "\n") {
		name, value, _ := strings.Cut(line, ": ")
		h.Add(name, value)
	}
	return freshness.Of(h, now)
}

var lifetimes = map[string]time.Duration{
	`Cache-Control: private, MAX-AGE="60", s-maxage=5`:                            time.Minute,
	"Cache-Control: max-age=60\nAge: 20\nExpires: 0":                              40 * time.Second,
	"Cache-Control: max-age=60\nAge: 99999999999999999999":                        0,
	"Cache-Control: max-age=60\nCache-Control: no-cache":                          0,
	`Cache-Control: no-cache="a, no-store", max-age=60`:                           time.Minute,
	"Cache-Control: max-age=-1":                                                   0,
	"Cache-Control: max-age=99999999999999999999":                                 (1 << 31) * time.Second,
	"Expires: Thu, 11 Jan 2024 01:00:00 GMT":                                      time.Hour,
	"Expires: Mon, 01 Jan 2024 01:00:00 GMT\nDate: Mon, 01 Jan 2024 00:00:00 GMT": time.Hour,
	"Expires: 0\nLast-Modified: Mon, 01 Jan 2024 00:00:00 GMT":                    0,
	"Last-Modified: Mon, 01 Jan 2024 00:00:00 GMT":                                24 * time.Hour,
}

func TestLifetime(t *testing.T) {
	for lines, want := range lifetimes {
		assert.Equal(t, want, policyOf(lines).Lifetime, lines)
		assert.False(t, policyOf(lines).NoStore, lines)
	}
	assert.Equal(t, freshness.Policy{NoStore: true, Stated: true}, policyOf("Cache-Control: max-age=60, no-store"))
	assert.Equal(t, freshness.Policy{ETag: `"a"`}, policyOf(`ETag: "a"`))
}

func FuzzOf(f *testing.F) {
	for lines := range lifetimes {
		f.Add(lines)
	}
	f.Fuzz(func(t *testing.T, lines string) {
		p := policyOf(lines)
		require.GreaterOrEqual(t, p.Lifetime, time.Duration(0))
		require.False(t, p.NoStore && p.Lifetime > 0)
	})
}
