//go:build linux

package e2e

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

func BenchmarkSpeedOnAMillionLines(b *testing.B) {
	dir, cores, memory := generateMillions(b, 1), figures{}, figures{}
	timed := func(name, proof, program string, args ...string) candidate {
		return candidate{name, func() float64 {
			c := costOf(b, dir, program, args...)
			require.Regexp(b, proof, c.output)
			cores[name], memory[name] = append(cores[name], c.coreSeconds), append(memory[name], c.megabytes)
			return c.seconds
		}}
	}
	const aMillion = `10\d{5}\b`
	f := takeTurns(*turns,
		timed("GoAccess", `"valid_requests": `+aMillion, testenv.Program(b, "goaccess"),
			"access.log", "--log-format=COMMON", "--no-ip-validation",
			"--no-global-config", "--no-progress", "--output=json"),
		timed("inspect", `"requests": `+aMillion, "prefetchlab", "inspect", "--format=json", "access.log"),
		timed("simulate", `"user_requests": `+aMillion, "prefetchlab", "simulate", "--format=json", "access.log"),
		timed("modern", `"user_requests": `+aMillion,
			"prefetchlab", "simulate", "--preset=modern", "--format=json", "access.log"),
	)
	atLeast(10).print("`inspect`, times as fast as GoAccess", f.ratios("GoAccess", "inspect")...)
	atLeast(4).print("`simulate`, times as fast as GoAccess", f.ratios("GoAccess", "simulate")...)
	atLeast(2).print("The same with `--preset modern`", f.ratios("GoAccess", "modern")...)
	f.printMedians("%.2f s")
	cores.printMedians("%.2f s of a core")
	memory.printMedians("%.0f MB")
}

func BenchmarkSpeedOfCompare(b *testing.B) {
	nasa := testenv.Shared(b, "traces/nasa-1995-08-01.log.gz")
	f := takeTurns(*turns, candidate{"compare", func() float64 {
		return costOf(b, b.TempDir(), "prefetchlab", "compare", "--out=study", nasa).seconds
	}})
	atMost(15).print("`compare` on the NASA log, seconds", f["compare"]...)
}

// longTurns is for what takes a minute.
func longTurns() int { return min(*turns, 3) }

func BenchmarkSpeedOfGrowth(b *testing.B) {
	memory := figures{}
	simulation := func(name string, millions int) candidate {
		dir := generateMillions(b, millions)
		return candidate{name, func() float64 {
			c := costOf(b, dir, "prefetchlab", "simulate", "--format=json", "access.log")
			require.Regexp(b, fmt.Sprintf(`"user_requests": 10\d{%d}\b`, len(fmt.Sprint(millions))+4), c.output)
			memory[name] = append(memory[name], c.megabytes)
			return c.seconds
		}}
	}
	const one, ten, hundred = "1 million", "10 million", "100 million"
	f := takeTurns(longTurns(), simulation(one, 1), simulation(ten, 10))
	atMost(12).print("`simulate`, time for 10 million requests over 1 million", f.ratios(ten, one)...)
	f[hundred] = []float64{simulation(hundred, 100).measure()}
	atMost(12).print("The same, 100 million over 10 million", f[hundred][0]/median(f[ten]))
	atMost(2000).print("The same, MB for 100 million", memory[hundred]...)
	f.printMedians("%.1f s")
	memory.printMedians("%.0f MB")
}

// BenchmarkSpeedOfAShard measures a live client until it first asks its target, by when it has read the trace and
// simulated its own browsers.
func BenchmarkSpeedOfAShard(b *testing.B) {
	const millions = 10
	dir := generateMillions(b, millions)
	asked, notify := context.WithCancel(b.Context())
	defer notify()
	target := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { notify() }))
	defer target.Close()
	p := startFor(b, time.Hour, dir, "client", "--target", target.URL, "--shard=0/4", "--log=client.jsonl",
		"access.log")
	go func() {
		<-asked.Done()
		_ = p.signalGroup(syscall.SIGKILL) // it may have failed already
	}()
	require.Error(b, p.wait())
	require.Error(b, asked.Err(), "it ended before it asked its target: %s", p.stderr.String())
	atMost(70).print("One shard of 4, bytes for each of the trace's 10 million requests",
		p.cost(0).megabytes/millions)
}

func BenchmarkSpeedOfResultsgen(b *testing.B) {
	dir := generateMillions(b, 4)
	costOf(b, dir, "prefetchlab", "simulate", "--out=study", "access.log")
	logs, _ := filepath.Glob(filepath.Join(dir, "study/*/client.jsonl"))
	require.Len(b, logs, 2)
	records := 0
	for _, log := range logs {
		_, err := runlog.ReadFile(log, func(runlog.Event) { records++ })
		require.NoError(b, err)
	}
	require.Greater(b, records, 10_000_000)

	var memory []float64
	surrogate := filepath.Join(filepath.Dir(logs[1]), "surrogate.jsonl") // which the outcomes need
	f := takeTurns(longTurns(), candidate{"resultsgen", func() float64 {
		c := costOf(b, dir, "resultsgen", "--format=json", "--baseline", logs[0], logs[1], surrogate)
		require.JSONEq(b, testenv.Read(b, filepath.Join(dir, "study/results.json")), c.output)
		memory = append(memory, c.megabytes)
		return c.seconds
	}})
	atMost(300).print(fmt.Sprintf("`resultsgen` on %.1f million records, MB", float64(records)/1e6), memory...)
	f.printMedians("%.1f s")
}
