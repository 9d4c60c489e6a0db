package relay

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
)

func TestTrainingEndsByNowAndKeepsItsVisits(t *testing.T) {
	const now = 100_000
	for name, c := range map[string]struct{ logged, want []time.Duration }{
		"empty":              {},
		"in the past":        {[]time.Duration{1, 9000, now}, []time.Duration{1, 9000, now}},
		"a stray stamp":      {[]time.Duration{1, 9000, 7e9}, []time.Duration{1, 9000, 10_801}},
		"one in a fresh log": {[]time.Duration{now - 1, 7e9}, []time.Duration{now - 1801, now}},
		"a zone ahead":       {[]time.Duration{now - 5, now + 5, now + 65}, []time.Duration{now - 70, now - 60, now}},
		"a year ahead":       {[]time.Duration{4e7, 4e7 + 3, 4e7 + 9000}, []time.Duration{now - 1804, now - 1801, now}},
	} {
		var requests []trace.Request
		for _, second := range c.logged {
			requests = append(requests, trace.Request{Start: second * time.Second})
		}
		var got []time.Duration
		for r := range endingBy(time.Unix(now, 0), trace.RequestsOf(requests...)).All {
			got = append(got, r.Start/time.Second)
		}
		assert.Equal(t, c.want, got, name)
	}
}
