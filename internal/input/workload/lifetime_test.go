package workload_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

func TestALifetimeSparesOnlyRevalidationsOfACopyThatIsKnownToBeFresh(t *testing.T) {
	var log strings.Builder
	for _, line := range []struct {
		minute, client int
		url            string
		status         int
	}{
		{0, 1, "/a.css", 200}, {0, 1, "/page", 200},
		{1, 2, "/a.css", 304}, // its copy is from before the log
		{5, 1, "/a.css", 304}, // spared
		{6, 1, "/page", 304},
		{12, 1, "/a.css", 304}, // the spared request did not renew it
		{13, 1, "/a.css", 304}, // spared
		{14, 1, "/a.css", 200},
	} {
		fmt.Fprintf(&log, "192.0.2.%d - - [14/Nov/2023:10:%02d:00 +0000] \"GET %s HTTP/1.1\" %d 500\n",
			line.client, line.minute, line.url, line.status)
	}
	settings := conf.Default().Trace
	settings.Train = 0.25
	read, err := trace.Read(t.Context(), trace.Files(testenv.File(t, log.String())), settings)
	require.NoError(t, err)
	w := workload.Build(read, settings)
	longer, spared := w.WithLifetime(10*time.Minute), w.SparedByLifetime(10*time.Minute)
	assert.Equal(t, []string{"/a.css", "/a.css"}, spared)
	for i, r := range slices.Collect(longer.Replayed().All) {
		assert.Equal(t, i == 1 || i == 4, r.Fetch == trace.Held, i)
		assert.NotEqual(t, trace.Held, w.Replayed().At(i).Fetch, "other runs share the workload")
	}
}
