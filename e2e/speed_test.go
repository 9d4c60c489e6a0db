//go:build linux

package e2e

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// The benchmarks called Speed are `make bench`. Each prints rows of docs/speed.md.
// A missed target is printed, and only a wrong or failed run is a failure.

var (
	turns   = flag.Int("turns", 5, "how often each program of a speed benchmark has its turn")
	logsDir = flag.String("logs", "", "keep the generated logs in the folder with this absolute path, for the next run")
)

// candidate is a program under comparison. measure runs it for one turn.
type candidate struct {
	name    string
	measure func() float64
}

// figures has the measurements of each candidate, in the order of their turns.
type figures map[string][]float64

// takeTurns measures the candidates in rotation, so that a noisy spell of the machine affects them all.
func takeTurns(count int, candidates ...candidate) figures {
	all := figures{}
	for range count {
		for _, c := range candidates {
			all[c.name] = append(all[c.name], c.measure())
		}
	}
	return all
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// ratios sets each turn of one candidate against the same turn of another.
func (f figures) ratios(of, to string) (ratios []float64) {
	for turn, figure := range f[of] {
		ratios = append(ratios, figure/f[to][turn])
	}
	return ratios
}

// target is a bound on a median.
type target struct {
	words string
	holds func(float64) bool
}

func atLeast(bound float64) target {
	return target{fmt.Sprint("at least ", bound), func(figure float64) bool { return figure >= bound }}
}

func atMost(bound float64) target {
	return target{fmt.Sprint("at most ", bound), func(figure float64) bool { return figure <= bound }}
}

func (t target) print(what string, values ...float64) {
	format := func(figure float64) string {
		return strconv.FormatFloat(figure, 'f', max(0, 2-int(math.Log10(max(figure, 1)))), 64)
	}
	verdict, spread := "met", ""
	if !t.holds(median(values)) {
		verdict = "**missed**"
	}
	if len(values) > 1 {
		spread = format(slices.Min(values)) + " to " + format(slices.Max(values))
	}
	fmt.Printf("| %s | %s | %s | %s: %s |\n", what, format(median(values)), spread, t.words, verdict)
}

func (f figures) printMedians(format string) {
	for _, name := range slices.Sorted(maps.Keys(f)) {
		fmt.Printf("  %s: "+format+"\n", name, median(f[name]))
	}
}

// cost is what a program took to run to its end.
type cost struct {
	seconds, coreSeconds, megabytes float64
	output                          string
}

func costOf(b *testing.B, dir, program string, args ...string) cost {
	p := startFor(b, time.Hour, dir, program, args...)
	began := time.Now() // only now, since the first start builds the program
	p.succeed(b)
	return p.cost(time.Since(began))
}

// cost returns what a process that has ended took.
func (p *process) cost(elapsed time.Duration) cost {
	state := p.ProcessState
	peakKiB := state.SysUsage().(*syscall.Rusage).Maxrss
	return cost{
		seconds: elapsed.Seconds(), coreSeconds: (state.UserTime() + state.SystemTime()).Seconds(),
		megabytes: float64(peakKiB) * 1024 / 1e6, output: p.stdout.String(),
	}
}

// visitsInAMillion make a little over a million requests.
const visitsInAMillion = 62_000

// generateMillions returns a directory with site/ and access.log. Its clients grow
// in step with its requests, and its URLs as those of the EPA's log do, which is
// fastest of the three public ones.
func generateMillions(b *testing.B, millions int) string {
	dir := publicDir(b)
	kept := filepath.Join(cmp.Or(*logsDir, dir), fmt.Sprint(millions))
	if _, err := os.Stat(kept); err != nil {
		articles := int(4000 * math.Pow(float64(millions), 0.68))
		costOf(b, dir, "prefetchlab", "generate", "--log-format=common", "--out", kept+".part",
			fmt.Sprint("--articles=", articles), fmt.Sprint("--visits=", visitsInAMillion*millions))
		require.NoError(b, os.Rename(kept+".part", kept))
	}
	for _, name := range []string{"site", "access.log"} {
		require.NoError(b, os.Symlink(filepath.Join(kept, name), filepath.Join(dir, name)))
	}
	return dir
}
