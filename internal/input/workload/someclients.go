package workload

import (
	"encoding/binary"
	"fmt"
	"math"
	"strconv"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// ClientSample is a seeded share of the clients. With a Share of 0 or 1 it has them all.
type ClientSample struct {
	Share float64
	Seed  int
}

// SampleOf returns the sample that trace.Sample asks for. It is the zero value, whatever the seed, if that is all.
func SampleOf(s *conf.Settings) ClientSample {
	if sample := (ClientSample{s.Trace.Sample, s.Run.Seed}); !sample.IsWhole() {
		return sample
	}
	return ClientSample{}
}

// IsWhole reports whether the sample has every client.
func (s ClientSample) IsWhole() bool { return s.Share <= 0 || s.Share >= 1 }

// Has reports whether a client is in the sample. It goes by the name and the seed alone, so a client is in the
// sample of every part of a trace or of none, and a larger share has all the clients of a smaller.
func (s ClientSample) Has(name string) bool {
	if s.IsWhole() {
		return true
	}
	sum := container.DigestOf(strconv.Itoa(s.Seed) + " " + name)
	return float64(binary.BigEndian.Uint32(sum[:])) < s.Share*(1<<32)
}

// OfClients returns the workload that replays only a sample of the clients. Predictors are still trained on
// them all. It is an error if nothing is left to replay.
func (w *Workload) OfClients(sample ClientSample) (*Workload, error) {
	if sample.IsWhole() {
		return w, nil
	}
	drawn := make([]bool, w.Trace.Clients)
	for _, user := range w.Users {
		drawn[user.Client.Number] = sample.Has(user.Client.Name)
	}
	replayed := w.replayed.Edit(func(r *trace.Request) bool { return drawn[r.Client.Number] })
	if replayed.Len() == 0 {
		return nil, fmt.Errorf("trace.Sample=%g draws none of the %d clients of a part of the trace: raise it",
			sample.Share, len(w.Users))
	}
	sampled := w.With(w.Training, replayed)
	sampled.Summary.ClientShare = sample.Share
	return sampled, nil
}

// ShareWith returns the share of the clients that has about that many requests and that many navigations.
// It is rounded up to two digits, and is at most 1.
func (w *Workload) ShareWith(requests, navigations int) float64 {
	all := 0
	for r := range w.replayed.All {
		if r.Kind == kinds.Navigation {
			all++
		}
	}
	share := max(float64(requests)/float64(w.replayed.Len()), float64(navigations)/float64(max(all, 1)))
	if share >= 1 {
		return 1
	}
	scale := 100.0
	for share*scale < 10 {
		scale *= 10
	}
	return math.Ceil(share*scale) / scale
}
