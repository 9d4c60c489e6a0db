package host_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

var writeSamples = flag.Bool("write-samples", false, "write the saved states of a new format into testdata")

// teach has four clients go the same way twice, from one link to the next.
func teach(h *host.Host) {
	for i := range 8 {
		for _, url := range []string{"/", "/next", "/"} {
			x := get(fmt.Sprint("c", i%4), url)
			x.Time = time.Unix(int64(1_700_000_000+i*400), 0)
			if url == "/next" {
				x.Referer = "http://site.test/"
			}
			h.Update(x, site)
		}
	}
	h.Update(hintsapi.Exchange{Time: time.Unix(1_700_004_000, 0)}, site)
}

func learner(t *testing.T, name string) *host.Host {
	mirror := mirrorOf(t, map[string]string{"index.html": "<a href=/other>Other</a><a href=/next>Next Page</a>"})
	return newHostAt(t, conf.AtSurrogate, mirror, io.Discard, "surrogate.predictor.Name="+name)
}

func firstHint(h *host.Host) string {
	return append(hinting.URLsOf(h.Hints(get("c0", "/"), site)), "")[0]
}

func TestSavedStatesOfEveryFormatStillLoad(t *testing.T) {
	for _, name := range []string{
		"ddg", "dg", "knn", "markov", "neuron", "ppm", "referrer", "semantic", "thrift", "top10", "words",
	} {
		sample, fresh := filepath.Join("testdata", "state-v1", name+".json"), filepath.Join(t.TempDir(), "state")
		if *writeSamples {
			fresh = sample
		}
		h := learner(t, name)
		assert.NotEqual(t, "/next", firstHint(learner(t, name)), name)
		file, err := h.OpenState(fresh)
		require.NoError(t, err)
		assert.False(t, file.Restored)
		teach(h)
		require.NoError(t, file.Save())

		for _, path := range []string{sample, fresh} {
			h = learner(t, name)
			file, err = h.OpenState(testenv.File(t, testenv.Read(t, path)))
			require.NoError(t, err)
			assert.True(t, file.Restored)
			assert.Equal(t, "/next", firstHint(h), path)
		}
	}
}

func TestAStateThatCannotBeLoadedIsLeftAlone(t *testing.T) {
	good := testenv.Read(t, "testdata/state-v1/dg.json")
	for content, want := range map[string]string{
		good[:len(good)/2]:                  "it is damaged",
		good + good:                         "more follows its end",
		`{"runs": []}`:                      "it is no saved state",
		`{"format_version": 2, "guard": 1}`: "it has format 2, and this version reads up to 1",
		testenv.Read(t, "testdata/state-v1/words.json"):       `it was saved by predictor "words", and this is dg`,
		strings.Replace(good, `"credits":`, `"credits":-`, 1): "has no credits",
	} {
		path := testenv.File(t, content)
		_, err := learner(t, "dg").OpenState(path)
		require.ErrorContains(t, err, want)
		require.ErrorContains(t, err, path)
		assert.Equal(t, content, testenv.Read(t, path))
	}
	_, err := learner(t, "links").OpenState(testenv.File(t, ""))
	require.ErrorContains(t, err, "predictor links has no state to keep")
	_, err = learner(t, "dg").OpenState(filepath.Join(t.TempDir(), "absent", "state"))
	require.ErrorContains(t, err, "cannot save the state")
}

func TestAServerSavesWhileItRunsAndWhenItCloses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		path, h := filepath.Join(dir, "state"), learner(t, "dg")
		file, err := h.OpenState(path)
		require.NoError(t, err)
		live := host.NewLive(h, file)
		live.Update(get("c", "/first"), site)
		time.Sleep(6 * time.Second)
		assert.Contains(t, testenv.Read(t, path), "/first")

		live.Update(get("c", "/last"), site)
		require.NoError(t, live.Close())
		assert.Contains(t, testenv.Read(t, path), "/last")
		left, _ := os.ReadDir(dir)
		assert.Len(t, left, 1)
	})
}

func TestAFailedSaveIsReportedOnceAndTriedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var messages testenv.Buffer
		dir, h := t.TempDir(), newHostAt(t, conf.AtSurrogate, host.Config{}, &messages)
		file, err := h.OpenState(filepath.Join(dir, "state"))
		require.NoError(t, err)
		require.NoError(t, os.Remove(dir))
		live := host.NewLive(h, file)
		live.Update(get("c", "/"), site)
		time.Sleep(11 * time.Second)
		require.ErrorContains(t, live.SaveError(), "cannot save the state")

		require.NoError(t, os.Mkdir(dir, 0o700))
		time.Sleep(5 * time.Second)
		require.NoError(t, live.SaveError())
		require.NoError(t, live.Close())
		assert.Regexp(t, "^.*the last one stays\n.*can be saved again\n$", messages.String())
	})
}

// slow takes its time over everything.
type slow struct{ fixture.Script }

func (slow) SaveState() (json.RawMessage, error) {
	time.Sleep(3 * time.Second)
	return json.RawMessage(`"saved"`), nil
}

func (slow) LoadState(json.RawMessage) error { return nil }

func init() {
	script := fixture.Script{Update: func(*hintsapi.Exchange) { time.Sleep(100 * time.Millisecond) }}
	hintsapi.Register(hintsapi.Spec{Name: "slow", New: func() hintsapi.Predictor { return slow{script} }})
}

func TestASlowSaveAndABacklogDoNotCostTheState(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path, h := filepath.Join(t.TempDir(), "state"), learner(t, "slow")
		file, err := h.OpenState(path)
		require.NoError(t, err)
		live := host.NewLive(h, file)
		live.Update(get("c", "/"), site)
		time.Sleep(7 * time.Second)
		require.NoError(t, live.Health().Err(), "it is saving, and does not hang")
		for range 1000 {
			live.Update(get("c", "/"), site)
		}
		require.NoError(t, live.Close())
		assert.Contains(t, testenv.Read(t, path), "saved")
	})
}

func TestClosingDoesNotWaitForASaveBehindABacklog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path, h := filepath.Join(t.TempDir(), "state"), learner(t, "slow")
		file, err := h.OpenState(path)
		require.NoError(t, err)
		live := host.NewLive(h, file)
		for range 1000 {
			live.Update(get("c", "/"), site)
		}
		time.Sleep(7 * time.Second)
		start := time.Now()
		require.NoError(t, live.Close())
		assert.Less(t, time.Since(start), 10*time.Second)
		assert.Contains(t, testenv.Read(t, path), "saved")
	})
}
