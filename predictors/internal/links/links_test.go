package links

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv/predictortest"
)

func TestTheFirstFifteenThatAreNotDynamic(t *testing.T) {
	page := []string{"/search?q=1", "/cgi-bin/count", "/index.PHP"}
	for i := range 20 {
		page = append(page, fmt.Sprintf("/%d.html", i+1))
	}
	hints := predictortest.Start(t, Spec, nil).GetHints(&hintsapi.Exchange{Links: predictortest.Links(page...)})
	require.Len(t, hints, 15)
	assert.Equal(t, []string{"/1.html", "/15.html"}, []string{hints[0].URL, hints[14].URL})
}
