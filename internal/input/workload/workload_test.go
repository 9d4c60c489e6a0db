package workload_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
)

func build(t *testing.T, path string, assignments ...string) *workload.Workload {
	settings := fixture.Settings(t, assignments...).Trace
	read, err := trace.Read(t.Context(), trace.Files(path), settings)
	require.NoError(t, err)
	return workload.Build(read, settings)
}

// steps formats each step as "client time url[subresources]...".
func steps(w *workload.Workload) (steps []string) {
	for _, user := range w.Users {
		for _, step := range new(workload.StepBuilder).Steps(w, user) {
			text := fmt.Sprint(user.Client.Name, " ", step.At)
			for _, r := range step.Requests {
				text += " " + r.Object.URL
				for _, subresource := range r.Subresources {
					text += "+" + subresource.Object.URL
				}
			}
			steps = append(steps, text)
		}
	}
	return steps
}

func TestPacing(t *testing.T) {
	log := testenv.Log(t, "0 a /p 1", "0 a /1.gif 1", "10 a /2.gif 1", "20 a /3.gif 1", "31 a /4.gif 1",
		"32 a /5.gif 1", "33 a /q 1")
	assert.Equal(t, []string{"a 0s /p+/1.gif+/2.gif+/3.gif", "a 31s /4.gif+/5.gif", "a 33s /q"}, steps(build(t, log)))
	assert.Equal(t, []string{"a 0s /p+/1.gif+/2.gif+/3.gif+/4.gif+/5.gif", "a 33s /q"},
		steps(build(t, log, "trace.PartGap=11s")))
	assert.Equal(t, []string{
		"a 0s /p /1.gif", "a 10s /2.gif", "a 20s /3.gif", "a 31s /4.gif", "a 32s /5.gif", "a 33s /q",
	},
		steps(build(t, log, "trace.Pacing=trace")))
	assert.Equal(t, []string{"a 0s /p+/1.gif+/2.gif+/3.gif", "a 1s /4.gif+/5.gif", "a 2s /q"},
		steps(build(t, log, "trace.MaxGap=1s")),
		"pages are formed before the pauses are cut")
}

func TestRefererPicksAmongOpenPages(t *testing.T) {
	var lines []string
	for i, r := range [][2]string{
		{"/p", "-"}, {"/q", "-"}, {"/1.gif", "http://site.test/p"}, {"/2.gif", "http://site.test/a.css"},
	} {
		lines = append(lines,
			fmt.Sprintf(`a - - [14/Nov/2023:22:00:0%d +0000] "GET %s HTTP/1.1" 200 1 "%s" "-"`, i, r[0], r[1]))
	}
	assert.Equal(t, []string{"a 0s /p+/1.gif", "a 1s /q+/2.gif"},
		steps(build(t, testenv.File(t, strings.Join(lines, "\n")))))
}

func TestShortening(t *testing.T) {
	log := testenv.Log(t, "0 a /1 1", "60 a /2 1", "1000 b /3 1", "1005 b /4 1", "4060 a /5 1")
	assert.Equal(t, []string{"a 0s /1", "a 1m0s /2", "a 1m4s /5", "b 1s /3", "b 6s /4"},
		steps(build(t, log, "trace.Speed=1000")),
		"a client's second visit waits for its first")
	assert.Contains(t, steps(build(t, log, "trace.Speed=10")), "a 6m46s /5", "and for nothing else")
	assert.Equal(t, []string{"a 0s /1", "a 2s /2", "b 10s /3"},
		steps(build(t, log, "trace.Speed=100", "trace.MaxGap=2s", "trace.Duration=11s")))
	assert.Equal(t, []string{"a 0s /1", "a 2s /2", "a 1h7m40s /5", "b 16m40s /3", "b 16m42s /4"},
		steps(build(t, log, "trace.MaxGap=2s")),
		"MaxGap leaves the start of each visit alone")
}

func TestTrainSplitsTheRequests(t *testing.T) {
	w := build(t, testenv.Log(t, "0 a /1 1", "1 a /2 1", "7 a /3 1", "9 b /4 1"), "trace.Train=0.5")
	assert.Equal(t, 2, w.Training.Len())
	assert.Equal(t, []string{"a 0s /3", "b 2s /4"}, steps(w))
	assert.Equal(t, int64(1_700_000_007), w.Start.Unix())
	assert.Equal(t, 2, w.Summary.Requests)
}

func TestDigestTellsWorkloadsApart(t *testing.T) {
	digests := map[string]bool{}
	for _, second := range []string{"1 a /2 1", "2 a /2 1", "1 b /2 1", "1 a /3 1", "1 a /2 2"} {
		log := testenv.Log(t, "0 a /1 1", second)
		digests[build(t, log).Summary.Digest] = true
		digests[build(t, log, "trace.Duration=1h").Summary.Digest] = true
		digests[build(t, log, "trace.Pacing=trace").Summary.Digest] = true
	}
	assert.Len(t, digests, 10)
}

func TestTracePacingGoesByAnObjectsType(t *testing.T) {
	log := testenv.Log(t, "0 a /opened.gif 1", "1 a /media/17 1")
	for pacing, want := range map[string][]bool{"page": {false, true}, "trace": {true, false}} {
		objects := build(t, log, "trace.Pacing="+pacing, "trace.Kinds=/media/*=subresource,/*=navigation").Trace.Objects
		assert.Equal(t, want, []bool{objects["/opened.gif"].Subresource, objects["/media/17"].Subresource}, pacing)
	}
}
