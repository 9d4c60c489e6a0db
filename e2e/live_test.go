//go:build unix

package e2e

import (
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/results"
)

// Live runs have the default Deadline and Shed, under which a busy machine may cost them hints. A run says so
// when that happens. The tests then either assert only what still holds, or repeat the run.

// lostHints matches the warnings of a run whose hints came late, or whose origin was taken for a slow one.
var lostHints = regexp.MustCompile(`(surrogate|proxy)\.(Deadline|Shed)|were shed`)

// runLive does `prefetchlab run` in a new directory, and returns the ended process. The run may have lost some
// hints: it is repeated only if it failed for losing most of them.
func runLive(t testing.TB, args ...string) *process {
	t.Helper()
	return repeatRun(t, "prefetchlab", args, func(p *process) bool { return p.wait() == nil })
}

// runLiveWithEveryHint does `program run` for a test of exact counts: it repeats a run that lost any hint.
func runLiveWithEveryHint(t testing.TB, program string, args ...string) *process {
	t.Helper()
	return repeatRun(t, program, args, func(*process) bool { return false })
}

// repeatRun repeats a run only while it warns of lost hints and is not usable. Any other failure is the caller's.
func repeatRun(t testing.TB, program string, args []string, usable func(*process) bool) (p *process) {
	t.Helper()
	for range 5 {
		p = start(t, t.TempDir(), program, append([]string{"run", "--format=json"}, args...)...)
		_ = p.wait()
		if usable(p) || !lostHints.MatchString(p.stderr.String()) {
			break
		}
		t.Log("a run lost hints:", p.stderr.String())
	}
	return p
}

// simulate does `program simulate` in a new directory.
func simulate(t testing.TB, program string, args ...string) *process {
	return start(t, t.TempDir(), program, append([]string{"simulate", "--format=json"}, args...)...)
}

// requireHits checks a live run that should have worked. Its times depend on how
// busy the machine is, so they are left to `make agreement`.
func requireHits(t testing.TB, run *results.Run) {
	t.Helper()
	require.True(t, run.Complete, run.Warnings)
	require.Zero(t, run.Errors+run.PrefetchErrors, run.Warnings)
	require.Positive(t, run.PrefetchHits)
	require.NotNil(t, run.LatencySaved, run.Warnings)
}
