package compat

import (
	"fmt"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// Many names appear only once a server has had traffic, so this sends some through a proxy and a surrogate.
func TestReleasedNamesOfBusyServers(t *testing.T) {
	t.Parallel()
	trace := filepath.Join(t.TempDir(), "access.log")
	// Three clients go on to /next, which is enough for the guard. Two go to /rare, which is not.
	var lines []string
	for i, page := range []string{"/next", "/next", "/next", "/rare", "/rare"} {
		const line = `192.0.2.%d - - [14/Nov/2023:22:00:0%d +0000] "GET %s HTTP/1.1" 200 24`
		lines = append(lines, fmt.Sprintf(line, i+1, 2*i, "/page"), fmt.Sprintf(line, i+1, 2*i+1, page))
	}
	writeLines(t, trace, lines)
	learner := func(section string) []string {
		return []string{
			"--predictor", "dg", "--train", trace, "--set", section + ".predictor.Threshold=0.1",
			"--set", section + ".predictor.Refresh=0s", "--set", section + ".Deadline=1m",
		}
	}
	surrogate := startServer(t, "surrogate", append(learner("surrogate"), "--origin", startOrigin(t).URL)...)
	// The proxy does not prefetch, since what its log then had would be a matter of timing.
	proxy := startServer(t, "proxy",
		append(learner("proxy"), "--upstream", surrogate.url, "--set", "proxy.Prefetch=0")...)

	for _, s := range []struct {
		name string
		*server
	}{{"proxy", proxy}, {"surrogate", surrogate}} {
		send(t, http.MethodGet, s.url+"/page", "")
		send(t, http.MethodGet, s.url+"/page", "")
		send(t, http.MethodGet, s.url+"/other", "", "Sec-Purpose", "prefetch")
		send(t, http.MethodPost, s.url+"/.prefetchlab/hit", hitReport)
		found := slices.Concat(
			jsonNames(t, "hints", send(t, http.MethodGet, s.adminURL+"/hints?url=/page", "").body),
			jsonNames(t, "info", send(t, http.MethodGet, s.url+"/.prefetchlab/info", "").body),
			metricNames(send(t, http.MethodGet, s.adminURL+"/metrics", "").body),
		)
		// Whether a second request finds the first one's response stored is a matter of timing.
		isOutcome := func(name string) bool { return strings.Contains(name, "outcome = ") }
		found = append(found, slices.DeleteFunc(runLogNames(t, "log", s.stop(t)), isOutcome)...)
		checkSnapshot(t, s.name+"-names", found)
	}
}

var (
	metricType  = regexp.MustCompile(`(?m)^# TYPE (prefetchlab_\w+ \w+)$`)
	metricLine  = regexp.MustCompile(`(?m)^(prefetchlab_\w+)\{(.*)\} `)
	metricLabel = regexp.MustCompile(`(\w+)="`)
)

// metricNames lists the project's own Prometheus metrics, with their types and the names of their labels.
func metricNames(exposition string) (names []string) {
	for _, match := range metricType.FindAllStringSubmatch(exposition, -1) {
		names = append(names, "metric: "+match[1])
	}
	for _, match := range metricLine.FindAllStringSubmatch(exposition, -1) {
		for _, label := range metricLabel.FindAllStringSubmatch(match[2], -1) {
			names = append(names, "metric: "+match[1]+" label "+label[1])
		}
	}
	return names
}
