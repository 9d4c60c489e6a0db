package compat

import (
	"bufio"
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// pluginArgument, followed by the path of a transcript, makes the test binary a plugin.
const pluginArgument = "serve-as-plugin"

// pluginReplies are those of a plugin written for protocol 1, which uses all of it. They must never change.
var pluginReplies = map[string]string{
	"PrefetchInit": `{"id": %d, "options": ["Depth"], "needs": ["links", "referer", "offers", "unused", "state"], ` +
		`"sweep": {"option": "Depth", "cautious": 1, "eager": 9, "whole": true}}`,
	"GetHints":  `{"id": %d, "hints": [{"url": "/next", "score": 0.5, "note": "a guess"}, "/assets/site.js"]}`,
	"SaveState": `{"id": %d, "state": {"learnt": [1, 2]}}`,
	"LoadState": `{"id": %d}`,
}

type pluginCall struct {
	Call     string          `json:"call"`
	ID       int             `json:"id"`
	Protocol int             `json:"protocol"`
	State    json.RawMessage `json:"state"`
	Exchange struct {
		Kind string `json:"kind"`
	} `json:"exchange"`
}

// servePlugin answers the calls on standard input with pluginReplies, and copies them to a transcript.
func servePlugin(transcriptPath string) {
	transcript, err := os.OpenFile(transcriptPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		log.Fatal(err)
	}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var call pluginCall
		if err := json.Unmarshal(lines.Bytes(), &call); err != nil {
			log.Fatal(err)
		}
		fmt.Fprintln(transcript, lines.Text())
		if call.ID != 0 {
			fmt.Printf(pluginReplies[call.Call]+"\n", call.ID)
		}
	}
}

// pluginCommand returns the command of a plugin that adds the calls that it gets to a transcript.
func pluginCommand(t *testing.T, transcript string) string {
	t.Helper()
	self, err := os.Executable()
	require.NoError(t, err)
	return fmt.Sprintf("'%s' %s '%s'", self, pluginArgument, transcript)
}

func TestReleasedPluginProtocol(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	transcript, site := filepath.Join(dir, "transcript"), filepath.Join(dir, "workload")
	plugin := pluginCommand(t, transcript)

	// In a browser, a plugin also learns of the servers' hints.
	run(t, "prefetchlab", "generate", "--out", site, "--articles", "5", "--visits", "8")
	trace := filepath.Join(site, "combined.log")
	writeLines(t, trace, withReferers(t, readFile(t, filepath.Join(site, "access.log"))))
	run(t, "prefetchlab", "simulate", "--set", "trace.Site="+filepath.Join(site, "site"), "--set", "surrogate.Guard=0",
		"--set", "client.predictor.Name=exec", "--set", "client.predictor.Command="+plugin,
		"--set", "client.predictor.Depth=3", "--set", "client.PoolPredictor=1", "--set", "client.CacheSize=20kB", trace)

	// At a live server, it gets headers, and saves and loads its state.
	origin := startOrigin(t)
	serve := func(state string) {
		s := startServer(t, "surrogate", "--origin", origin.URL, "--exec", plugin, "--state", state,
			"--set", "surrogate.Guard=0", "--set", "surrogate.Deadline=1m")
		links := send(t, http.MethodGet, s.url+"/page", "").header.Values("Link")
		assert.Regexp(t, `</next>; rel=prefetch; note=a\+guess.*</assets/site.js>`, fmt.Sprint(links))
		assert.Contains(t, send(t, http.MethodGet, s.adminURL+"/hints?url=/page", "").body, `"score":0.5`)
		send(t, http.MethodGet, s.url+"/next", "", "Sec-Purpose", "prefetch")
		send(t, http.MethodPost, s.url+"/.prefetchlab/hit", hitReport)
		s.stop(t)
	}
	eachRelease(func(_, samples string) {
		sample, state := filepath.Join(samples, "samples", "exec-state.json"), filepath.Join(t.TempDir(), "state")
		if *record != "" {
			require.NoError(t, os.RemoveAll(sample))
			serve(state)
			writeFile(t, sample, readFile(t, state))
		}
		writeFile(t, state, readFile(t, sample))
		serve(state)
	})

	var found []string
	for _, line := range sortedSet(splitLines(readFile(t, transcript))) {
		var call pluginCall
		require.NoError(t, json.Unmarshal([]byte(line), &call))
		found = append(found, jsonNames(t, call.Call, line)...)
		switch call.Call {
		case "PrefetchInit":
			assert.Equal(t, 1, call.Protocol)
		case "LoadState":
			assert.JSONEq(t, `{"learnt": [1, 2]}`, string(call.State))
		case "UpdateStats":
			found = append(found, "UpdateStats: exchange.kind = "+call.Exchange.Kind)
		}
	}
	checkSnapshot(t, "plugin", found)
}
