package freshness_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
)

var now = time.Date(2024, time.January, 11, 0, 0, 0, 0, time.UTC)

func policyOf(lines string) freshness.Policy { return freshness.PolicyOf(testenv.Header(lines), now) }

var lifetimes = map[string]time.Duration{
	`Cache-Control: private, MAX-AGE="60", s-maxage=5`:                               time.Minute,
	"Cache-Control: max-age=60\nAge: 20\nExpires: 0":                                 40 * time.Second,
	"Cache-Control: max-age=60\nAge: 99999999999999999999":                           0,
	"Cache-Control: max-age=60\nCache-Control: no-cache":                             0,
	`Cache-Control: no-cache="a, no-store", max-age=60`:                              time.Minute,
	"Cache-Control: max-age=60\nAge: 20, 50\nAge: 60":                                40 * time.Second,
	"Cache-Control: max-age=60\nAge: -20":                                            time.Minute,
	"Cache-Control: max-age=60, max-age=5":                                           time.Minute,
	`Cache-Control: x="max-age=60", y="a\", max-age=60"`:                             0,
	`Cache-Control: max-age=60, x="open, no-cache`:                                   0,
	"Expires: thu, 11 JAN 2024 01:00:00 gmt":                                         time.Hour,
	"Expires: Thursday, 11-Jan-24 01:00:00 GMT":                                      time.Hour,
	"Expires: Thu Jan 11 01:00:00 2024":                                              time.Hour,
	"Expires: Thursday, 11-Jan-24 01:00:00 PST":                                      0,
	"Expires: Thu, 11 Jan 2024 1:00:00 GMT":                                          0,
	"Expires: Thu, 11  Jan 2024 01:00:00 GMT":                                        0,
	"Expires: Thu, 11 Jan 2024 01:00:00 GMT\nExpires: Thu, 11 Jan 2024 02:00:00 GMT": 0,
	"Cache-Control: max-age=-1":                                                      0,
	"Cache-Control: max-age=99999999999999999999":                                    (1 << 31) * time.Second,
	"Expires: Thu, 11 Jan 2024 01:00:00 GMT":                                         time.Hour,
	"Expires: Mon, 01 Jan 2024 01:00:00 GMT\nDate: Mon, 01 Jan 2024 00:00:00 GMT":    time.Hour,
	"Expires: 0\nLast-Modified: Mon, 01 Jan 2024 00:00:00 GMT":                       0,
	"Last-Modified: Mon, 01 Jan 2024 00:00:00 GMT":                                   24 * time.Hour,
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
