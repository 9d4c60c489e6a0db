package oracle

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

func foreseeing(t *testing.T, options hintsapi.Options, urls string) *oracle {
	o := &oracle{}
	require.NoError(t, o.PrefetchInit(t.Context(), hintsapi.Env{Options: options}))
	o.Foresee(map[string][]string{"c": strings.Split(urls, "")})
	return o
}

func (o *oracle) ask(kind hintsapi.Kind, url string) (urls string) {
	for _, hint := range o.GetHints(&hintsapi.Exchange{Client: "c", Kind: kind, URL: url}) {
		urls += hint.URL
	}
	return urls
}

func TestHintsWhatFollows(t *testing.T) {
	o := foreseeing(t, nil, "abcdefghijklaz")
	assert.Equal(t, "bcdefghijklaz", o.ask(hintsapi.UserRequest, "a"))
	assert.Equal(t, "laz", o.ask(hintsapi.Prefetch, "k"), "for when that prefetch is used")
	assert.Equal(t, "defghijklaz", o.ask(hintsapi.UserRequest, "c"))
	assert.Equal(t, "defghijklaz", o.ask(hintsapi.UserRequest, "b"), "it was overtaken")
	assert.Equal(t, "az", o.ask(hintsapi.UserRequest, "l"))
	assert.Equal(t, "z", o.ask(hintsapi.UserRequest, "a"), "this is the repeat")
	assert.Empty(t, o.GetHints(&hintsapi.Exchange{Client: "stranger", URL: "a"}))
}

func TestSeenOnly(t *testing.T) {
	o := foreseeing(t, hintsapi.Options{"SeenOnly": "1"}, "abcd")
	o.UpdateStats(&hintsapi.Exchange{Client: "other", URL: "c", Method: "GET", Status: 200})
	o.UpdateStats(&hintsapi.Exchange{Client: "other", URL: "d", Method: "GET", Status: 200, Kind: hintsapi.Prefetch})
	assert.Equal(t, "c", o.ask(hintsapi.UserRequest, "a"))
}
