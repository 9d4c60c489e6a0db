package lab

import (
	"cmp"
	"fmt"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
)

// A sample that is chosen for the user has at least this many requests and navigations of a part.
// More would only narrow intervals that are already within the model's error.
const sampledRequests, sampledNavigations = 30_000, 2_000

// sampleOf draws the clients of trace.Sample, which changes nothing if it has been done, or else just enough of them.
func (a *advisor) sampleOf(w *workload.Workload) *workload.Workload {
	share := cmp.Or(a.Settings.Trace.Sample, w.ShareWith(sampledRequests, sampledNavigations))
	sampled, err := w.OfClients(workload.ClientSample{Share: share, Seed: a.Settings.Run.Seed})
	if err != nil { // a few clients make all the requests
		return w
	}
	return sampled
}

// effort is the size of a job of many runs.
type effort struct {
	// runs is the most that it may take, each with about so many requests.
	runs, trained, replayed int
	cores                   int
}

func (s *session) effortOf(runs int, w *workload.Workload) effort {
	return effort{runs: runs, trained: w.Training.Len(), replayed: w.Summary.Requests, cores: cap(s.slots)}
}

// duration estimates how long it takes to replay a share of the clients. The costs are those of compare on
// the NASA log, over the runs that it might have taken.
func (e effort) duration(share float64) time.Duration {
	const perTrained, perReplayed = 2 * time.Microsecond, 9 * time.Microsecond
	run := time.Duration(e.trained)*perTrained + time.Duration(share*float64(e.replayed))*perReplayed
	return run * time.Duration(e.runs) / time.Duration(e.cores)
}

// offer proposes a sample of that share if the job is long, and would be much shorter with it. It is "" otherwise.
func (e effort) offer(share float64) string {
	const long = 5 * time.Minute
	whole, sampled := e.duration(1), e.duration(share)
	if whole < long || sampled > whole*3/4 {
		return ""
	}
	return fmt.Sprintf("this may take roughly %s on %s; with --set trace.Sample=%g it would replay that share of "+
		"the clients in roughly %s, with less certain results", roughly(whole), diag.Count(e.cores, "core"), share,
		roughly(sampled))
}

func roughly(d time.Duration) string {
	if d < 2*time.Hour {
		return diag.Count(max(int(d.Round(time.Minute).Minutes()), 1), "minute")
	}
	return diag.Count(int(d.Round(time.Hour).Hours()), "hour")
}

// offerSample is called before a job of at most that many runs on w, which is of every client.
func (s *session) offerSample(runs int, w *workload.Workload) {
	if offer := s.effortOf(runs, w).offer(w.ShareWith(sampledRequests, sampledNavigations)); offer != "" {
		s.log().Info(offer)
	}
}
