package top10

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv/predictortest"
)

func TestTheLastIntervalsTopObjectsGoToItsFrequentClients(t *testing.T) {
	p := predictortest.Start(t, Spec, hintsapi.Options{"Top": "3", "AccessThreshold": "1"})
	for client, urls := range map[string]string{"busy": "A B B c D", "twice": "A c", "once": "A"} {
		p.Client = client
		p.Access(urls)
	}
	ask := func(client string) string { return p.Ask(hintsapi.Exchange{Client: client, URL: "/"}) }
	assert.Empty(t, ask("busy"), "the first interval is not over")

	p.Now = p.Now.Add(time.Hour)
	assert.Equal(t, "A 3, B 2, c 2", ask("busy"))
	assert.Equal(t, "A 3, B 2", ask("twice"), "no more than it requested")
	assert.Empty(t, ask("once"))
	assert.Empty(t, p.Ask(hintsapi.Exchange{Client: "busy", URL: "c", Part: true}))

	p.Now = p.Now.Add(time.Hour)
	assert.Empty(t, ask("busy"), "it made no request in the second interval")
}
