//go:build unix

// Package e2e tests the built programs, as a user runs them.
package e2e

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	_ "github.com/prefetchlab/prefetchlab/internal/cli" // so that a change to the programs voids cached results
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

// Bounds for what should take a moment, on a machine that may be very busy.
const (
	eventually = time.Minute
	poll       = 20 * time.Millisecond
)

// plainDir has the programs without the race detector, and binDir with it if the tests have it.
var binDir, plainDir string

func TestMain(m *testing.M) {
	// Live runs mostly wait, so more of them fit side by side than there are cores.
	_ = flag.Set("test.parallel", "4")
	if err := buildAndRun(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndRun(m *testing.M) error {
	dir, err := os.MkdirTemp("", "prefetchlab-bin-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	binDir = filepath.Join(dir, "bin")
	plainDir = binDir
	if testenv.Raced() {
		plainDir = filepath.Join(dir, "plain")
		err = build(binDir, "CGO_ENABLED=1", "-race")
	}
	// These are the flags of `make build`, whose test then compiles nothing anew.
	if err := errors.Join(err, build(plainDir, "CGO_ENABLED=0", "-trimpath")); err != nil {
		return err
	}
	m.Run()
	return nil
}

func build(dir, variable, flag string) error {
	cmd := exec.Command("go", "build", "-o", dir+"/", flag, "../cmd/...")
	cmd.Env = append(os.Environ(), variable)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, out)
	}
	return nil
}

// buildFlags are those of binDir.
func buildFlags() []string {
	if testenv.Raced() {
		return []string{"-race"}
	}
	return []string{"-trimpath"}
}

func environment() []string {
	return []string{"PATH=" + binDir + ":" + os.Getenv("PATH"), "GORACE=atexit_sleep_ms=0"}
}

// process is a program in a process group of its own, which ends with the test.
type process struct {
	*exec.Cmd
	stdout, stderr testenv.Buffer
}

func start(t testing.TB, dir, program string, args ...string) *process {
	return startFor(t, 4*time.Minute, dir, program, args...)
}

// startFor kills the process if it outlasts limit.
func startFor(t testing.TB, limit time.Duration, dir, program string, args ...string) *process {
	// On a busy machine, raced servers miss the usual deadline so often that a run is void, and
	// an origin that is kept waiting for a core passes for a slow one.
	if program == "prefetchlab" && len(args) > 0 && args[0] == "run" && testenv.Raced() {
		args = slices.Concat(args[:1], sets("surrogate.Deadline=1m", "surrogate.Shed=0"), args[1:])
	}
	// These only compute, slowly under the race detector, and their packages' tests have it.
	if program == "prefetchlab" && len(args) > 0 && slices.Contains([]string{"simulate", "compare", "generate", "inspect"}, args[0]) {
		program = filepath.Join(plainDir, program)
	} else if !filepath.IsAbs(program) {
		program = filepath.Join(binDir, program)
	}
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	p := &process{Cmd: exec.CommandContext(ctx, program, args...)}
	p.Dir, p.Env = dir, slices.Concat(os.Environ(), environment(), []string{"TMPDIR=" + dir})
	p.Stdout, p.Stderr, p.SysProcAttr = &p.stdout, &p.stderr, &syscall.SysProcAttr{Setpgid: true}
	p.Cancel = func() error { return p.signalGroup(syscall.SIGKILL) }
	p.WaitDelay = eventually
	require.NoError(t, p.Start())
	t.Cleanup(func() {
		_ = p.signalGroup(syscall.SIGKILL)
		_ = p.Wait()
		cancel()
	})
	return p
}

func (p *process) signalGroup(signal syscall.Signal) error {
	return syscall.Kill(-p.Process.Pid, signal)
}

func (p *process) succeed(t testing.TB) string {
	t.Helper()
	require.NoError(t, p.Wait(), p.stderr.String())
	return p.stdout.String()
}

func (p *process) runs(t testing.TB) []*metrics.Run {
	t.Helper()
	var results report.Results
	require.NoError(t, json.Unmarshal([]byte(p.succeed(t)), &results))
	return results.Runs
}

// url waits for a server to say where it listens.
func (p *process) url(t testing.TB) string {
	t.Helper()
	require.Eventually(t, func() bool { return strings.HasSuffix(p.stdout.String(), "\n") }, eventually, poll)
	return strings.TrimSpace(strings.TrimPrefix(p.stdout.String(), "listening on "))
}

func freeAddress(t testing.TB) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	return listener.Addr().String()
}

func awaitPort(t testing.TB, address string, server *process) {
	t.Helper()
	listening := assert.Eventually(t, func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	}, eventually, poll)
	require.True(t, listening, server.stderr.String())
}

func sets(assignments ...string) (args []string) {
	for _, assignment := range assignments {
		args = append(args, "--set", assignment)
	}
	return args
}

// requireHits checks a live run that should have worked. Its times depend on how
// busy the machine is, so they are left to BenchmarkAgreement.
func requireHits(t testing.TB, run *metrics.Run) {
	t.Helper()
	require.True(t, run.Complete, run.Warnings)
	require.Zero(t, run.Errors+run.PrefetchErrors, run.Warnings)
	require.Positive(t, run.PrefetchHits)
	require.NotNil(t, run.LatencySaved, run.Warnings)
}
