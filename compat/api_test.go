package compat

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const module = "github.com/prefetchlab/prefetchlab"

func TestReleasedGoAPI(t *testing.T) {
	if testing.Short() {
		t.Skip("it compiles each release from the history")
	}
	t.Parallel()
	apidiff := findAPIDiff(t)
	_, err := sourceFiles() // so that a cached result lapses when they change
	require.NoError(t, err)
	eachRelease(func(release, _ string) {
		source := checkOut(t, release)
		exported := filepath.Join(t.TempDir(), "api")
		runTool(t, source, apidiff, "-m", "-w", exported, module)
		changes := splitLines(runTool(t, root, apidiff, "-m", "-incompatible", exported, module))

		// apidiff passes over internal packages, but not over the others that nobody can import.
		const unimportable = `{{if or (eq .Name "main") (not .GoFiles)}}{{.ImportPath}}{{end}}`
		for _, path := range splitLines(runTool(t, source, "go", "list", "-f", unimportable, "./...")) {
			changes = slices.DeleteFunc(changes, func(change string) bool {
				return strings.HasPrefix(change, "- package "+path+":") ||
					strings.HasPrefix(change, "- ."+strings.TrimPrefix(path, module)+".")
			})
		}
		if len(changes) > 0 {
			t.Errorf("these changes break programs written for release %s:\n%s", release, strings.Join(changes, "\n"))
		}
	})
}

// findAPIDiff returns the apidiff that make has built into .tools, or else the one on PATH.
func findAPIDiff(t *testing.T) string {
	t.Helper()
	built, err := filepath.Glob(filepath.Join(root, ".tools", "*", "apidiff"))
	require.NoError(t, err)
	if len(built) > 0 {
		return built[len(built)-1] // the directories are named by version
	}
	path, err := exec.LookPath("apidiff")
	if err != nil {
		skipOrFailInCI(t, "apidiff is neither in .tools nor on PATH: `make apidiff` builds it")
	}
	return path
}

// checkOut returns a temporary directory with the files of a commit.
func checkOut(t *testing.T, commit string) string {
	t.Helper()
	dir := t.TempDir()
	archive := filepath.Join(t.TempDir(), "source.tar")
	if _, err := output(toolCommand(root, "git", "archive", "--output", archive, commit)); err != nil {
		skipOrFailInCI(t, "this needs git, and a history that has %s: %v", commit, err)
	}
	runTool(t, dir, "tar", "-xf", archive)
	return dir
}

func runTool(t *testing.T, dir, tool string, args ...string) string {
	t.Helper()
	stdout, err := output(toolCommand(dir, tool, args...))
	require.NoError(t, err)
	return stdout
}
