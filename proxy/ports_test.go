package proxy

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
)

// This asks the guard itself, since no test can own a port this low.
func TestAForwardProxyLeavesThePortsOfOtherProtocolsAlone(t *testing.T) {
	forward, gateway := &Proxy{upstream: &upstream{}}, &Proxy{upstream: &upstream{server: &url.URL{}}}
	for port, refused := range map[string]bool{"": false, ":80": false, ":443": false, ":8080": false, ":25": true, ":025": true} {
		r := httptest.NewRequest(http.MethodPost, "http://site.test"+port+"/", nil)
		assert.Equal(t, refused, forward.checkURL(r) != nil, port)
		assert.Nil(t, gateway.checkURL(r), "it dials only its upstream")
	}
}
