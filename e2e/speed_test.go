//go:build linux

package e2e

import (
	"flag"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"
)

// The benchmarks called Speed are `make bench`. Each prints rows of docs/speed.md.
// A missed target is printed, and only a wrong or failed run is a failure.

var turns = flag.Int("turns", 5, "how often each program of a speed benchmark has its turn")

// contender measures one turn of a program.
type contender struct {
	name    string
	measure func() float64
}

// figures has those of each contender, in the order of their turns.
type figures map[string][]float64

// takeTurns spreads a noisy spell of the machine over all.
func takeTurns(count int, contenders ...contender) figures {
	all := figures{}
	for range count {
		for _, c := range contenders {
			all[c.name] = append(all[c.name], c.measure())
		}
	}
	return all
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// ratios sets each turn of one contender against the same turn of another.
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
	spell := func(figure float64) string {
		return strconv.FormatFloat(figure, 'f', max(0, 2-int(math.Log10(max(figure, 1)))), 64)
	}
	verdict, spread := "met", ""
	if !t.holds(median(values)) {
		verdict = "**missed**"
	}
	if len(values) > 1 {
		spread = spell(slices.Min(values)) + " to " + spell(slices.Max(values))
	}
	fmt.Printf("| %s | %s | %s | %s: %s |\n", what, spell(median(values)), spread, t.words, verdict)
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
	began := time.Now()
	p := startFor(b, time.Hour, dir, program, args...)
	output, state := p.succeed(b), p.ProcessState
	peakKiB := state.SysUsage().(*syscall.Rusage).Maxrss
	return cost{time.Since(began).Seconds(), (state.UserTime() + state.SystemTime()).Seconds(), float64(peakKiB) * 1024 / 1e6, output}
}

// visitsInAMillion make a little over a million requests.
const visitsInAMillion = 62_000

// generateMillions returns a directory with site/ and access.log. Its clients grow
// in step with its requests, and its URLs as those of the EPA's log do, which is
// fastest of the three public ones.
func generateMillions(b *testing.B, millions int) string {
	dir, articles := openDir(b), int(4000*math.Pow(float64(millions), 0.68))
	costOf(b, dir, "prefetchlab", "generate", "--log-format=common", "--out=.", fmt.Sprint("--articles=", articles), fmt.Sprint("--visits=", visitsInAMillion*millions))
	return dir
}
