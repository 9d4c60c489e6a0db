// Package compat holds only tests. They check that the programs still give the pinned results, and that
// whatever a release offered its users is still there.
//
// They use the built programs and import nothing under internal/, so they stay as they are when code moves.
package compat

import (
	"bytes"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

var (
	update   = flag.Bool("update", false, "rewrite the pinned results from what the programs give")
	prebuilt = flag.String("bin", "", "test the programs in this absolute `directory`, and build none")
)

// root is the module's directory. scratch holds what the tests share, and is removed when they end.
var root, scratch string

func TestMain(m *testing.M) {
	if len(os.Args) == 3 && os.Args[1] == pluginArgument {
		servePlugin(os.Args[2])
		return
	}
	var err error
	root, err = filepath.Abs("..")
	if err == nil {
		scratch, err = os.MkdirTemp("", "compat")
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

// sourceFiles lists the module's files, but for tests and their data. Looking at each one also tells
// `go test` that its cached result depends on them, which it cannot see of a build in another process.
var sourceFiles = sync.OnceValues(func() (files []string, err error) {
	err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != root && (entry.Name() == "testdata" || strings.HasPrefix(entry.Name(), ".")):
			return filepath.SkipDir
		case entry.IsDir() || strings.HasSuffix(path, "_test.go"):
			return nil
		}
		files = append(files, path)
		_, err = os.Lstat(path)
		return err
	})
	return files, err
})

// buildPrograms returns the directory of the programs, which it builds at the first call.
var buildPrograms = sync.OnceValues(func() (string, error) {
	if *prebuilt != "" {
		return *prebuilt, nil
	}
	if _, err := sourceFiles(); err != nil {
		return "", err
	}
	dir := filepath.Join(scratch, "bin") + string(filepath.Separator)
	_, err := output(toolCommand(root, "go", "build", "-ldflags=-s -w", "-o", dir, "./cmd/..."))
	return dir, err
})

// toolCommand prepares a call of a tool in dir. Whatever Go code it compiles has the flags of a release, with
// which the build cache also serves a copy of the source in another directory.
func toolCommand(dir, tool string, args ...string) *exec.Cmd {
	cmd := exec.Command(tool, args...)
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOFLAGS="+os.Getenv("GOFLAGS")+" -trimpath -buildvcs=false")
	return cmd
}

// output runs cmd and returns its standard output. An error quotes the command and its standard error.
func output(cmd *exec.Cmd) (string, error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", cmd, err, &stderr)
	}
	return string(stdout), err
}

// command prepares a call of one of the programs, in the scratch directory.
func command(t *testing.T, program string, args ...string) *exec.Cmd {
	t.Helper()
	if testing.Short() {
		t.Skip("not under -short: this test builds the programs")
	}
	dir, err := buildPrograms()
	require.NoError(t, err)
	cmd := exec.CommandContext(t.Context(), filepath.Join(dir, program), args...)
	cmd.Dir = scratch
	return cmd
}

// run returns the standard output of a program that must succeed.
func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	stdout, err := output(command(t, program, args...))
	require.NoError(t, err)
	return stdout
}
