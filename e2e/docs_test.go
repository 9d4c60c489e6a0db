//go:build unix

package e2e

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/results"
)

func page(t *testing.T, name string) string { return testenv.Read(t, testenv.Root("docs", name)) }

// codeBlocks returns the contents of a page's fenced blocks of one language.
func codeBlocks(page, language string) (blocks []string) {
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(page, -1) {
		blocks = append(blocks, match[1])
	}
	return blocks
}

// TestGettingStarted runs every sh block of the page, on free ports.
func TestGettingStarted(t *testing.T) {
	t.Parallel()
	var script strings.Builder
	// The page's live runs are sized for the programs as users build them, and overload raced ones.
	fmt.Fprintf(&script, "PATH=%q:$PATH\n", plainBuild(t))
	for _, block := range codeBlocks(page(t, "getting-started.md"), "sh") {
		script.WriteString(block)
	}
	ports := strings.NewReplacer(
		"127.0.0.1:8080", freeAddress(t), "127.0.0.1:8081", freeAddress(t), "127.0.0.1:8082", freeAddress(t))
	dir, bash := t.TempDir(), testenv.Program(t, "bash")
	out := startFor(t, 8*time.Minute, dir, bash, "-euc", ports.Replace(script.String())).succeed(t)
	assert.Contains(t, out, "Response time saved")
	assert.Contains(t, out, "rel=prefetch")

	byHand := start(t, dir, "resultsgen", "--format", "json", "--baseline", "baseline.jsonl", "dg.jsonl").runs(t)[1]
	requireHits(t, byHand)
	warnings := slices.DeleteFunc(byHand.Warnings, lostHints.MatchString)
	assert.NotContains(t, strings.Join(warnings, " "), "surrogate", "it is new, and trained as the client expects")
	assert.Contains(t, testenv.Read(t, filepath.Join(dir, "first", "results.json")), byHand.Workload)
}

func TestTheManualHasEverySetting(t *testing.T) {
	var rows strings.Builder
	for _, e := range conf.Default().Entries() {
		fmt.Fprintf(&rows, "| `%s.%s` | `%s` | %s |\n", e.Section, e.Key, e.Value, e.Help)
	}
	assert.Contains(t, page(t, "settings.md"), "|---|---|---|\n"+rows.String()+"\n")

	for _, spec := range hintsapi.Registered() {
		assert.Contains(t, page(t, "predictors.md"), "(predictors/"+spec.Name+".md)")
		for _, option := range spec.Options {
			name, help, defaultText := option.Describe()
			row := fmt.Sprintf("| `%s` | `%s` | %s |\n", name, cmp.Or(defaultText, `""`), help)
			own := page(t, "predictors/"+spec.Name+".md")
			if strings.Contains(page(t, "predictors.md"), row) {
				assert.Regexp(t, "#memory-limits\\).*`"+name+"`", own, "it names the shared option")
			} else {
				assert.Contains(t, own, row)
			}
		}
	}
}

func TestTheManualHasEveryFigure(t *testing.T) {
	run, runErr := json.Marshal(results.Run{Baseline: "b"})
	hop, hopErr := json.Marshal(results.Hop{})
	papers, papersErr := json.Marshal(results.Papers{})
	var figures map[string]json.RawMessage
	require.NoError(t, errors.Join(runErr, hopErr, papersErr))
	for _, encoded := range [][]byte{run, hop, papers} {
		require.NoError(t, json.Unmarshal(encoded, &figures))
	}
	for name := range figures {
		assert.Contains(t, page(t, "metrics.md"), "`"+name+"`")
	}
}

func TestLinksInTheManualLeadSomewhere(t *testing.T) {
	pages, err := filepath.Glob(testenv.Root("docs", "*.md"))
	predictors, predictorsErr := filepath.Glob(testenv.Root("docs", "predictors", "*.md"))
	require.NoError(t, errors.Join(err, predictorsErr))
	target := regexp.MustCompile(`\]\(([^)#:]+)[)#]`)
	for _, path := range append(slices.Concat(pages, predictors), testenv.Root("README.md")) {
		for _, link := range target.FindAllStringSubmatch(testenv.Read(t, path), -1) {
			assert.FileExists(t, filepath.Join(filepath.Dir(path), link[1]))
		}
	}
}
