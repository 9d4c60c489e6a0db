package sitegen_test

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/html"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/input/sitegen"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/server/origin"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
)

func generate(t *testing.T, seed int, config sitegen.Config) (site, log string) {
	dir := t.TempDir()
	require.NoError(t, sitegen.Generate(dir, seed, config))
	return filepath.Join(dir, sitegen.SiteDir), filepath.Join(dir, sitegen.LogFile)
}

func TestOneSeedGivesOneLog(t *testing.T) {
	logOf := func(seed int) string {
		_, log := generate(t, seed, sitegen.Config{Articles: 1, Visits: 20})
		return testenv.Read(t, log)
	}
	first, again := logOf(1), logOf(1)
	assert.Equal(t, first, again)
	assert.NotEqual(t, first, logOf(2))
	byStamp := func(a, b string) int { return strings.Compare(strings.Fields(a)[0], strings.Fields(b)[0]) }
	assert.True(t, slices.IsSortedFunc(slices.Collect(strings.Lines(first)), byStamp),
		"Squid logs in the order of its stamps")
}

// references returns the links and the subresources of a page.
func references(t *testing.T, page string) (links, subresources []string) {
	document, err := html.Parse(strings.NewReader(page))
	require.NoError(t, err)
	for node := range document.Descendants() {
		for _, attribute := range node.Attr {
			if node.Data == "a" {
				assert.NotEmpty(t, node.FirstChild.Data, "a link has a text")
				links = append(links, attribute.Val)
			} else if attribute.Key == "src" || attribute.Key == "href" {
				subresources = append(subresources, attribute.Val)
			}
		}
	}
	return links, subresources
}

func TestVisitorsWalkTheSiteThatIsWritten(t *testing.T) {
	site, log := generate(t, 1, sitegen.Config{Articles: 30, Visits: 100})
	settings := fixture.Settings(t).Trace
	read, err := trace.Read(t.Context(), trace.Files(log), settings)
	require.NoError(t, err)
	require.Empty(t, read.Skipped)
	mirror, err := origin.New(nil, site, fixture.Settings(t).Origin)
	require.NoError(t, err)
	defer mirror.Close()
	fetch := func(object *trace.Object) string {
		w := httptest.NewRecorder()
		mirror.ServeHTTP(w, httptest.NewRequest(http.MethodGet, object.URL, nil))
		require.Len(t, w.Body.String(), int(object.Size), object.URL)
		return w.Body.String()
	}

	clicks, backs := 0, 0
	w := workload.Build(read, settings)
	for _, user := range w.Users {
		steps := new(workload.StepBuilder).Steps(w, user)
		var offered, visited []string
		for i, step := range steps {
			page := step.Requests[0]
			switch {
			case slices.Contains(offered, page.Object.URL):
				clicks++
			case i > 0:
				require.Contains(t, visited, page.Object.URL, "only the back button leads off the links")
				backs++
			}
			var subresources []string
			offered, subresources = references(t, fetch(page.Object))
			for _, subresource := range page.Subresources {
				assert.Contains(t, subresources, subresource.Object.URL)
				fetch(subresource.Object)
			}
			visited = append(visited, page.Object.URL)
		}
	}
	assert.Positive(t, backs)
	assert.Greater(t, clicks, 5*backs)
}

func TestEachFormatHoldsTheSameVisits(t *testing.T) {
	var traces []*trace.Trace
	for format := range sitegen.Formats {
		dir := t.TempDir()
		config := sitegen.Config{Articles: 5, Visits: 20, Format: format}
		require.NoError(t, sitegen.Generate(dir, 1, config))
		read, err := trace.Read(t.Context(), trace.Files(filepath.Join(dir, sitegen.LogFile)), conf.Default().Trace)
		require.NoError(t, err)
		assert.Equal(t, format, read.Format)
		assert.Equal(t, trace.GeneratedHost, read.Host)
		traces = append(traces, read)
	}
	sizes := func(read *trace.Trace) map[string]int64 {
		sizes := map[string]int64{}
		for url, object := range read.Objects {
			sizes[url] = object.Size
		}
		return sizes
	}
	for _, other := range traces[1:] {
		assert.Equal(t, sizes(traces[0]), sizes(other))
		assert.Equal(t, []int{traces[0].Clients, traces[0].Requests.Len()}, []int{other.Clients, other.Requests.Len()})
	}
}

func TestTheReleasedFormatsKeepTheirBytes(t *testing.T) {
	for format, want := range map[logformat.Format]string{
		logformat.Squid:  "f4044bfc205138a186c410ddcc86c880059c134a69945713d7e6472f7b66bd2b",
		logformat.Common: "3740cf53d9992e628e912f190bfb7b36074a9be56e797dd24388abe4aa595b15",
	} {
		_, log := generate(t, 1, sitegen.Config{Articles: 5, Visits: 20, Format: format})
		assert.Equal(t, want, fmt.Sprintf("%x", sha256.Sum256([]byte(testenv.Read(t, log)))), format)
	}
}

func TestEachNoiseChangesTheLogAndKeepsThePeoplesRequests(t *testing.T) {
	logWith := func(noise ...string) string {
		_, log := generate(t, 1, sitegen.Config{Articles: 2, Visits: 40, Format: logformat.Combined, Noise: noise})
		return testenv.Read(t, log)
	}
	clean := logWith()
	// What these two change in people's own lines.
	changed := map[string]string{"tracking": `\?[^ "]*`, "cdn": `(?m)^\S+`}
	for _, name := range sitegen.NoiseNames() {
		own, rest := clean, logWith(name)
		assert.NotEqual(t, own, rest, name)
		if changed[name] != "" {
			mask := regexp.MustCompile(changed[name])
			own, rest = mask.ReplaceAllString(own, ""), mask.ReplaceAllString(rest, "")
		}
		for line := range strings.Lines(own) {
			var found bool
			_, rest, found = strings.Cut(rest, line)
			require.True(t, found, "%s loses %s", name, line)
		}
	}
	all, err := sitegen.ParseNoise([]string{"cdn", "all"})
	require.NoError(t, err)
	assert.Equal(t, sitegen.NoiseNames(), all)
	first, again := logWith(all...), logWith(all...)
	assert.Equal(t, first, again)
}
