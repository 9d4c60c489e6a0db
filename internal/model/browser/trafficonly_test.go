package browser_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

func (r *rig) make(request workload.Request) string {
	r.browser.Request(r.now, workload.Step{At: r.now, Requests: []workload.Request{request}})
	return r.done()
}

func (r *rig) poll(url string) string {
	return r.make(workload.Request{Object: &trace.Object{URL: url}, ReplayedAs: kinds.Background})
}

func (r *rig) download(url string, size int64) string {
	return r.make(workload.Request{Object: &trace.Object{URL: url, Size: size}, ReplayedAs: kinds.Download})
}

func TestABackgroundRequestIsNoClick(t *testing.T) {
	r := newRig(t)
	r.ask("a")
	assert.Equal(t, "prefetch h1, prefetch h2", r.arrive("a", "h1", "h2", "h3"))
	assert.Equal(t, "get api", r.poll("api"))
	assert.Equal(t, "prefetch h3", r.arrive("h1"))
	r.arrive("h2")
	assert.Empty(t, r.arrive("api", "h4"), "its hints are not followed")
}

func TestABackgroundRequestWaitsForThePageAndHoldsNoneUp(t *testing.T) {
	r := newRig(t, "client.Connections=1")
	r.open("p", "i")
	assert.Empty(t, r.poll("api")+r.poll("api")+r.poll("beacon"))
	assert.Equal(t, "get i", r.arrive("p"))
	assert.Equal(t, "page p fetched 5s, get api", r.arrive("i"))
	assert.Equal(t, "get q", r.open("q"))
	assert.Empty(t, r.arrive("api"))
	assert.Equal(t, "page q fetched 2s, user api cache_hit 6s, get beacon", r.arrive("q"))
	assert.True(t, r.browser.Busy())
	r.fail("beacon")
	assert.False(t, r.browser.Busy())
}

func TestABackgroundRequestNeitherServesAPageNorUsesItsPrefetch(t *testing.T) {
	r := newRig(t)
	r.poll("p")
	r.arrive("p")
	assert.Equal(t, "get p", r.ask("p"))
	r.arrive("p", "q")
	r.arrive("q")
	assert.Equal(t, "get q", r.poll("q"))
	assert.Equal(t, "user q prefetch_hit 0s", r.ask("q"))
}

func TestDownloadsTakeTurnsOnAConnectionOfTheirOwn(t *testing.T) {
	r := newRig(t, "client.Connections=1")
	assert.Equal(t, "get small", r.download("small", 2_000_000))
	assert.False(t, r.latest.HeadersOnly)
	assert.Empty(t, r.download("large", 4_700_000_000))
	assert.Equal(t, "get p", r.ask("p"))
	assert.Equal(t, "prefetch h", r.arrive("p", "h"))
	assert.Equal(t, "get large", r.arrive("small"))
	assert.True(t, r.latest.HeadersOnly)
	r.result.Bytes = 150
	r.arrive("large")
	assert.Equal(t, []int64{4_700_000_150, 4_700_000_000}, []int64{r.recorded.Bytes, r.recorded.Size})
}

func TestRedirectsAreInANavigationsTime(t *testing.T) {
	r := newRig(t)
	r.ask("r1")
	r.arrive("r1", "p")
	r.arrive("p")
	navigation := workload.Request{
		Number: 4, Object: &trace.Object{URL: "p"}, Page: true, Redirects: []trace.Redirect{{URL: "r1"}, {URL: "r2"}},
	}
	assert.Equal(t, "get r1", r.make(navigation), "though it is cached as a page")
	assert.Equal(t, "get r2", r.arrive("r1"))
	assert.Equal(t, []int{2, 1}, []int{r.recorded.Request, int(time.Duration(r.recorded.Elapsed).Seconds())})
	assert.True(t, r.recorded.Redirect)
	assert.Equal(t, "user p prefetch_hit 0s, page p fetched 2s", r.arrive("r2"))

	r.make(navigation)
	r.fail("r1")
	r.arrive("r2")
	assert.Equal(t, runlog.Failed, r.recorded.Outcome)
}
