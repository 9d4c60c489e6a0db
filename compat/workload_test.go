package compat

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// The generated workload. Its paths are relative to the scratch directory, since results quote them.
const (
	generatedLog  = "generated/access.log"
	generatedSite = "generated/site"
	// refererLog has the requests of generatedLog in the combined format, with Referers.
	refererLog = "generated/combined.log"
)

var generateOnce sync.Once

// generateWorkload writes the generated workload at the first call.
func generateWorkload(t *testing.T) {
	t.Helper()
	command(t, "prefetchlab") // which skips under -short, as the Once could do for one test only
	generateOnce.Do(func() {
		run(t, "prefetchlab", "generate", "--out", "generated", "--seed", "7", "--articles", "60", "--visits", "250")
		squidLog := readFile(t, filepath.Join(scratch, generatedLog))
		writeLines(t, filepath.Join(scratch, refererLog), withReferers(t, squidLog))
	})
	require.FileExists(t, filepath.Join(scratch, refererLog), "the workload could not be generated")
}

// withReferers rewrites a Squid log in the combined format. A request's Referer is its client's latest page.
func withReferers(t *testing.T, squidLog string) (combined []string) {
	t.Helper()
	latestPage := map[string]string{}
	for _, line := range splitLines(squidLog) {
		fields := strings.Fields(line)
		require.Len(t, fields, 10)
		client, size, url, contentType := fields[2], fields[4], fields[6], fields[9]
		_, status, _ := strings.Cut(fields[3], "/")
		seconds, err := strconv.ParseFloat(fields[0], 64)
		require.NoError(t, err)
		when := time.Unix(int64(seconds), 0).UTC().Format("02/Jan/2006:15:04:05 -0700")
		combined = append(combined, fmt.Sprintf(`%s - - [%s] "GET %s HTTP/1.1" %s %s %q "Mozilla/5.0"`,
			client, when, url, status, size, latestPage[client]))
		if contentType == "text/html" {
			latestPage[client] = url
		}
	}
	return combined
}
