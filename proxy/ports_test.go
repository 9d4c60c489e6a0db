package proxy

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
)

// This asks the guard itself, since no test can own a port this low.
func TestAForwardProxyLeavesThePortsOfOtherProtocolsAlone(t *testing.T) {
	forward, gateway := &upstream{}, &upstream{server: &url.URL{}}
	for port, refused := range map[string]bool{
		"": false, ":80": false, ":443": false, ":8080": false, ":25": true, ":025": true,
	} {
		to := &url.URL{Host: "site.test" + port}
		assert.Equal(t, refused, forward.checkPort(to) != nil, port)
		assert.Nil(t, gateway.checkPort(to), "it dials only its upstream")
	}
}
