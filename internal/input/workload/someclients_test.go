package workload_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

func TestASampleHasItsShareOfTheClientsAndThoseOfASmallerOne(t *testing.T) {
	tenth, fifth := workload.ClientSample{Share: 0.1, Seed: 1}, workload.ClientSample{Share: 0.2, Seed: 1}
	otherSeed := workload.ClientSample{Share: 0.1, Seed: 2}
	drawn, drawnByBoth := 0, 0
	for i := range 10_000 {
		if name := fmt.Sprint("client", i); tenth.Has(name) {
			require.True(t, fifth.Has(name))
			drawn++
			if otherSeed.Has(name) {
				drawnByBoth++
			}
		}
	}
	assert.InDelta(t, 1000, drawn, 90, "three standard deviations")
	assert.InDelta(t, 100, drawnByBoth, 30)
}

func TestASampleReplaysWholeClientsAndTrainsOnAll(t *testing.T) {
	var requests []string
	for i := range 160 {
		requests = append(requests, fmt.Sprintf("%d c%d /%d.html 100", 20*i, i%40, i))
	}
	whole := build(t, testenv.Log(t, requests...), "trace.Train=0.5")
	sample := workload.ClientSample{Share: 0.5, Seed: 3}
	w, err := whole.OfClients(sample)
	require.NoError(t, err)
	want := 0
	for _, user := range whole.Users {
		if sample.Has(user.Client.Name) {
			want++
		}
	}
	assert.Equal(t, []int{want, 2 * want}, []int{w.Summary.Clients, w.Summary.Requests})
	assert.Less(t, want, 40)
	assert.Equal(t, whole.Training, w.Training)
	assert.Zero(t, whole.Summary.ClientShare)
	assert.InDelta(t, 0.5, w.WithoutSlashRedirects().Summary.ClientShare, 0)

	_, err = whole.OfClients(workload.ClientSample{Share: 1e-9})
	assert.ErrorContains(t, err, "trace.Sample=1e-09 draws none of the 40 clients")
	assert.Equal(t, []float64{0.088, 1}, []float64{whole.ShareWith(7, 1), whole.ShareWith(1, 81)})
}
