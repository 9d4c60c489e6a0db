package workload_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// buildKinds returns the workload of one client's requests, given as "seconds kind url referer; ...".
// An object is a subresource if its first request is.
func buildKinds(t *testing.T, requests string, assignments ...string) *workload.Workload {
	client, read := &trace.Client{Name: "a"}, &trace.Trace{Objects: map[string]*trace.Object{}, Clients: 1}
	var all []trace.Request
	for request := range strings.SplitSeq(requests, ";") {
		var seconds time.Duration
		var name, url, referer string
		_, err := fmt.Sscan(request, &seconds, &name, &url, &referer)
		require.NoError(t, err, request)
		kind := map[string]kinds.Kind{
			"nav": kinds.Navigation, "sub": kinds.Subresource, "poll": kinds.Background, "save": kinds.Download,
		}[name]
		if read.Objects[url] == nil {
			read.Objects[url] = &trace.Object{
				URL: url, ContentType: weburl.GuessType(url), Subresource: kind == kinds.Subresource,
			}
		}
		r := trace.Request{Start: seconds * time.Second, Client: client, Object: read.Objects[url], Kind: kind}
		if referer != "-" {
			r.Referer = "https://site.test" + referer
		}
		all = append(all, r)
	}
	read.Requests = trace.RequestsOf(all...)
	return workload.Build(read, fixture.Settings(t, assignments...).Trace)
}

func TestWhichPageASubresourceJoins(t *testing.T) {
	const twoPages = "0 nav /p -; 60 nav /q /p; "
	for name, c := range map[string]struct{ requests, want string }{
		"its kind decides, and not its type": {"0 nav /1.gif -; 1 sub /media/2 -", "/1.gif+/media/2"},
		"no background request or download": {
			"0 nav /p -; 1 poll /api /p; 2 save /f /p; 3 sub /1.gif -; 4 sub /2.gif /p", "/p+/1.gif+/2.gif /api /f",
		},
		"a poll keeps no page open": {"0 nav /p -; 8 poll /api /p; 16 sub /1.gif /p", "/p /api /1.gif"},
		"polls push no page out": {
			"0 nav /p -; 1 nav /q -;" + strings.Repeat("2 poll /api /p;", 9) + "3 sub /1.gif /p",
			"/p+/1.gif /q" + strings.Repeat(" /api", 9),
		},
		"the back button":       {twoPages + "62 sub /1.gif /p; 62 sub /2.gif /p", "/p /q /1.gif+/2.gif"},
		"and the page after it": {twoPages + "62 sub /1.gif /p; 63 sub /2.gif /q", "/p /q+/2.gif /1.gif"},
		"a style sheet": {
			"0 nav /p -; 0 sub /s.css /p; 2 nav /q /p; 2 sub /1.gif /s.css", "/p+/s.css /q+/1.gif",
		},
		"a frame in another tab": {"0 nav /p -; 0 sub /f /p; 1 nav /q -; 2 sub /1.gif /f", "/p+/f+/1.gif /q"},
		"a strict policy":        {"0 nav / -; 60 nav /q /; 61 sub /1.gif /", "/ /q+/1.gif"},
		"back to the front page": {"0 nav / -; 60 nav /q /; 60 sub /1.gif /q; 65 sub /2.gif /", "/ /q+/1.gif /2.gif"},
		"a rewritten URL":        {"0 nav /index.php -; 1 sub /1.gif /pretty", "/index.php+/1.gif"},
		"a script's own page":    {"0 nav /p -; 1 poll /q /p; 2 sub /1.gif /q", "/p /q /1.gif"},
		"a page from the cache":  {"0 nav /p -; 0 sub /1.gif /p; 5 sub /2.gif /cached", "/p+/1.gif /2.gif"},
	} {
		var pages []string
		for _, step := range steps(buildKinds(t, c.requests)) {
			pages = append(pages, strings.Fields(step)[2:]...)
		}
		assert.Equal(t, c.want, strings.Join(pages, " "), name)
	}
}

func TestPollsChangeNoVisit(t *testing.T) {
	visits := func(assignments ...string) (got []runlog.Visit) {
		w := buildKinds(t, "0 nav /p -; 1000 poll /api /p; 2000 nav /q -; 2001 save /f /q; 2002 nav /r -",
			assignments...)
		for _, step := range new(workload.StepBuilder).Steps(w, w.Users[0]) {
			got = append(got, step.Visit)
		}
		return got
	}
	first, second := runlog.Visit{VisitNumber: 1, VisitPages: 1}, runlog.Visit{VisitNumber: 2, VisitPages: 2}
	assert.Equal(t, []runlog.Visit{first, first, second, second, second}, visits())
	assert.Equal(t, runlog.Visit{VisitNumber: 1, VisitPages: 5}, visits("trace.Pacing=trace")[4])
}

func TestMaxGapCapsThePauseBetweenClicks(t *testing.T) {
	w := buildKinds(t, "0 nav /p -; 1 poll /api /p; 15 poll /api /p; 30 nav /q /p", "trace.MaxGap=2s")
	assert.Equal(t, []string{"a 0s /p", "a 1s /api", "a 2s /api", "a 2s /q"}, steps(w))
}

func TestTheDigestHasTheKindsThatChangeAReplay(t *testing.T) {
	digests := func(pacing string) map[string]bool {
		distinct := map[string]bool{}
		for _, kind := range []string{"nav", "sub", "poll", "save"} {
			distinct[buildKinds(t, "0 "+kind+" /x -", "trace.Pacing="+pacing).Summary.Digest] = true
		}
		return distinct
	}
	assert.Len(t, digests("page"), 4)
	assert.Len(t, digests("trace"), 1)
}
