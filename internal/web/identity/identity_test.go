package identity_test

import (
	"net/http"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/internal/web/identity"
)

func TestForwardedForIsBelievedOnlyFromTrustedPeers(t *testing.T) {
	trust := identity.Trust{netip.MustParsePrefix("127.0.0.0/8")}
	for _, c := range []struct {
		peer      string
		forwarded []string
		want      string
	}{
		{"127.0.0.1:5", nil, "127.0.0.1"},
		{"127.0.0.1:5", []string{"host7.example"}, "host7.example"},
		{"[::ffff:127.0.0.1]:5", []string{"192.0.2.1"}, "192.0.2.1"},
		{"127.0.0.1:5", []string{"forged, 192.0.2.1", "127.0.0.2"}, "192.0.2.1"},
		{"198.51.100.1:5", []string{"192.0.2.1"}, "198.51.100.1"},
	} {
		r := &http.Request{RemoteAddr: c.peer, Header: http.Header{identity.ForwardedFor: c.forwarded}}
		assert.Equal(t, c.want, trust.Address(r), c)
	}
}

func TestLoggedTextCannotBreakOutOfAHeader(t *testing.T) {
	assert.Equal(t, "a%0D%0AX: y", identity.HeaderValue(" a\r\nX: y "))
	assert.Equal(t, "a%2Cb", identity.AddressValue("a,b"))
}
