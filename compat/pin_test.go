package compat

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// fieldsFile lists the fields of a run that are pinned. Any other is passed over, so that a new field or
// setting changes no digest. -update leaves the list alone.
const fieldsFile = "testdata/pinned/fields.txt"

// spelledOut are the fields that a pin gives in full. It has digests of the others.
var spelledOut = []string{
	"user_requests", "prefetched", "prefetch_hits", "server_requests", "bytes", "response_ms_mean", "page_ms_mean",
	"latency_saved", "page_latency_saved", "traffic_increase", "warnings[]",
	"navigations", "navigation_latency_saved",
	"hops[].prefetched", "hops[].prefetch_hits", "hops[].upstream_requests", "hops[].upstream_bytes",
}

// results is what simulate and compare print as JSON.
type results struct {
	Format  int               `json:"format_version"`
	Verdict string            `json:"verdict"`
	Runs    []json.RawMessage `json:"runs"`
	Ranking []json.RawMessage `json:"ranking"`
	Budget  struct {
		Bytes    float64 `json:"bytes"`
		Requests float64 `json:"requests"`
	} `json:"budget"`
	LeftOut []struct {
		Predictor string `json:"predictor"`
		Needs     string `json:"needs"`
	} `json:"left_out"`
}

// pinOf returns the text that is pinned of the JSON results of simulate or compare.
func pinOf(t *testing.T, document string) string {
	t.Helper()
	var r results
	require.NoError(t, json.Unmarshal([]byte(document), &r))
	fields := splitLines(readFile(t, fieldsFile))

	lines := []string{fmt.Sprint("format_version = ", r.Format)}
	for sentence := range strings.SplitAfterSeq(r.Verdict, ". ") {
		lines = append(lines, "verdict = "+strings.TrimSpace(sentence))
	}
	detailed := r.Runs
	if r.Ranking != nil {
		// A comparison has too many runs to spell out any but the ranked ones.
		detailed = r.Ranking
		lines = append(lines, fmt.Sprintf("budget = %+v", r.Budget), fmt.Sprintf("left_out = %v", r.LeftOut), "")
		for _, raw := range r.Runs {
			name, leaves := pinnedLeaves(t, raw, fields)
			lines = append(lines, fmt.Sprintf("digest of run %s = %s", name, digest(leaves)))
		}
	}
	for _, raw := range detailed {
		name, leaves := pinnedLeaves(t, raw, fields)
		lines = append(lines, "")
		for _, line := range describeRun(leaves) {
			lines = append(lines, name+": "+line)
		}
	}
	return strings.Join(lines, "\n") + "\n"
}

// pinnedLeaves returns the name of a run, and its values for the given fields.
func pinnedLeaves(t *testing.T, raw json.RawMessage, fields []string) (string, []leaf) {
	t.Helper()
	var named struct {
		Name string `json:"name"`
	}
	require.NoError(t, json.Unmarshal(raw, &named))
	isUnpinned := func(l leaf) bool { return !slices.Contains(fields, l.field) }
	return named.Name, slices.DeleteFunc(leavesOf(t, raw), isUnpinned)
}

// describeRun spells out the main figures, and digests the others by section, to show where a change lies.
func describeRun(leaves []leaf) (lines []string) {
	sections := map[string][]leaf{}
	for _, l := range leaves {
		if slices.Contains(spelledOut, l.field) {
			lines = append(lines, l.path+" = "+l.value)
			continue
		}
		section, _, nested := strings.Cut(l.field, ".")
		if !nested {
			section = "other"
		}
		sections[section] = append(sections[section], l)
	}
	digests := "digests ="
	for _, section := range slices.Sorted(maps.Keys(sections)) {
		digests += " " + strings.TrimSuffix(section, "[]") + ":" + digest(sections[section])
	}
	return append(lines, digests)
}

func digest(leaves []leaf) string {
	hash := sha256.New()
	for _, l := range leaves {
		fmt.Fprintln(hash, l.path, l.value)
	}
	return fmt.Sprintf("%.4x", hash.Sum(nil))
}
