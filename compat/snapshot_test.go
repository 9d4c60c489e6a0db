package compat

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// releases are the commits whose interfaces must still hold. Each has its snapshots and samples in
// testdata/COMMIT. To add one, check it out, run `go test ./compat -record COMMIT`, and list it here.
var releases = []string{"9f5fbe6"}

var record = flag.String("record", "", "write the snapshots and samples of the release `commit`, which is checked out")

// eachRelease calls check with the name and the directory of each release. Under -record, that is only the new one.
func eachRelease(check func(release, dir string)) {
	checked := releases
	if *record != "" {
		checked = []string{*record}
	}
	for _, release := range checked {
		check(release, filepath.Join(root, "compat", "testdata", release))
	}
}

// checkSnapshot fails if a line of a release's snapshot is not among those found. Further lines are additions.
func checkSnapshot(t *testing.T, name string, found []string) {
	t.Helper()
	eachRelease(func(release, dir string) {
		path := filepath.Join(dir, name+".txt")
		if *record != "" {
			writeLines(t, path, sortedSet(found))
		}
		if missing := missingFrom(found, splitLines(readFile(t, path))); len(missing) > 0 {
			t.Errorf("release %s has these in %s.txt, and they are gone or changed:\n%s",
				release, name, strings.Join(missing, "\n"))
		}
	})
}

func sortedSet(lines []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(lines)))
}

// skipOrFailInCI ends a test that lacks a part. CI must have them all.
func skipOrFailInCI(t *testing.T, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}
