//go:build unix

// Package e2e tests the built programs, as a user runs them.
package e2e

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	_ "github.com/prefetchlab/prefetchlab/internal/cli" // so that a change to the programs voids cached results
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

// Bounds for what should take a moment, on a machine that may be very busy.
const (
	timeout      = time.Minute
	pollInterval = 20 * time.Millisecond
)

// scratch holds the built programs, and is removed when the tests end.
var scratch string

func TestMain(m *testing.M) {
	// Live runs mostly wait, so more of them fit side by side than there are cores.
	_ = flag.Set("test.parallel", "4")
	var err error
	scratch, err = os.MkdirTemp("", "prefetchlab-bin-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

var (
	// These are the flags of `make build`, so the test of that compiles nothing anew.
	plainBuild = buildOnce("plain", "CGO_ENABLED=0", "-trimpath")
	racedBuild = buildOnce("raced", "CGO_ENABLED=1", "-race")
)

// buildOnce returns a function that returns a directory of the programs, which it builds at its first call.
func buildOnce(name, variable, flag string) func(testing.TB) string {
	build := sync.OnceValues(func() ([]byte, error) {
		cmd := exec.Command("go", "build", "-o", filepath.Join(scratch, name)+"/", flag, "../cmd/...")
		cmd.Env = append(os.Environ(), variable)
		return cmd.CombinedOutput()
	})
	return func(t testing.TB) string {
		t.Helper()
		testenv.Long(t, "builds the programs")
		output, err := build()
		require.NoError(t, err, "%s", output)
		return filepath.Join(scratch, name)
	}
}

// binDir returns the directory of the programs, which have the race detector if the tests have it.
func binDir(t testing.TB) string {
	t.Helper()
	if testenv.Raced() {
		return racedBuild(t)
	}
	return plainBuild(t)
}

// plainProgram returns the path of a program that is built without the race detector.
func plainProgram(t testing.TB, name string) string {
	t.Helper()
	return filepath.Join(plainBuild(t), name)
}

// environment puts the programs on PATH, and leaves their garbage collection as users have it.
func environment(t testing.TB) []string {
	return []string{"PATH=" + binDir(t) + ":" + os.Getenv("PATH"), "GORACE=atexit_sleep_ms=0", "GOGC="}
}
