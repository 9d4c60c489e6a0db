package proxy

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/server/relay"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// refusal is why a request is not served.
type refusal struct {
	status int
	reason string
}

func (r *refusal) Error() string { return r.reason }

func refusef(status int, format string, args ...any) *refusal {
	return &refusal{status, fmt.Sprintf(format, args...)}
}

// check keeps the proxy from being an open relay.
func (p *Proxy) check(r *http.Request) *refusal {
	ownRoute := strings.HasPrefix(r.URL.Path, hinting.RoutePrefix) && !hinting.IsForBrowsers(r.URL.EscapedPath())
	switch {
	case !identity.Trust(p.settings.Allow).Covers(r.RemoteAddr):
		return refusef(http.StatusForbidden, "%s is not in proxy.Allow", r.RemoteAddr)
	case slices.ContainsFunc(r.Header["Via"], func(line string) bool { return strings.Contains(line, p.name) }):
		return refusef(http.StatusLoopDetected,
			"this request has been through this proxy before: its upstream leads back to it")
	case r.Method == http.MethodConnect:
		return p.checkTunnel(r)
	// Upstream trusts this proxy, which must not lend that trust to its clients.
	case ownRoute && !p.base.Trust.Covers(r.RemoteAddr):
		return refusef(http.StatusForbidden, "%s is not in proxy.Trust", r.RemoteAddr)
	case r.URL.IsAbs():
		return checkURL(r)
	case p.upstream.server == nil && r.URL.Path != control.InfoPath && r.URL.Path != control.HitPath:
		return refusef(http.StatusBadRequest, "this is a forward proxy, which needs a whole URL, as from curl -x; "+
			"to make it a gateway, start it with --upstream")
	}
	return nil
}

func (p *Proxy) checkTunnel(r *http.Request) *refusal {
	if r.ProtoMajor != 1 {
		return refusef(http.StatusHTTPVersionNotSupported, "CONNECT works in HTTP/1 only")
	}
	port, err := strconv.Atoi(r.URL.Port())
	if err != nil || r.URL.Hostname() == "" {
		return refusef(http.StatusBadRequest, "CONNECT needs a host and a port")
	}
	if !slices.Contains(p.settings.ConnectPorts, port) {
		return refusef(http.StatusForbidden, "port %d is not in proxy.ConnectPorts", port)
	}
	return nil
}

func checkURL(r *http.Request) *refusal {
	if _, ok := weburl.Canonical("http://" + r.URL.Host); !ok || r.URL.Scheme != "http" {
		return refusef(http.StatusBadRequest, "want a URL such as http://host/path; HTTPS goes through CONNECT")
	}
	return nil
}

// checkPort refuses the ports of other protocols, where a request could pass for commands to, say, a mail server.
func (u *upstream) checkPort(to *url.URL) *refusal {
	port, err := strconv.Atoi(to.Port())
	if err == nil && u.server == nil && port < 1024 && port != 80 && port != 443 {
		return refusef(http.StatusForbidden, "port %d belongs to another protocol", port)
	}
	return nil
}

func (p *Proxy) refuse(w http.ResponseWriter, r *http.Request, why *refusal) {
	if r.URL.Path == control.InfoPath {
		w.Header().Set(control.ServerHeader, string(p.base.At))
	}
	relay.Refuse(w, why.status, why.reason)
	p.accessLog.write(accessLine{
		start: time.Now(), address: p.base.Trust.Address(r), result: "TCP_DENIED", status: why.status,
		method: r.Method, url: r.RequestURI,
	})
}

// deniesLocal reports whether r must be kept from this machine's own addresses: its
// client is on another machine, and chooses what is dialled.
func (u *upstream) deniesLocal(r *http.Request) bool {
	if u.server != nil {
		return false
	}
	peer, err := netip.ParseAddrPort(r.RemoteAddr)
	return err != nil || !peer.Addr().Unmap().IsLoopback()
}

// refuseLocal is the Dialer.Control for those clients. It sees the address after the
// name is resolved, so no name can get round it.
func refuseLocal(_, address string, _ syscall.RawConn) error {
	to, err := netip.ParseAddrPort(address)
	if ip := to.Addr().Unmap(); err != nil || ip.IsLoopback() || ip.IsUnspecified() || ip.IsLinkLocalUnicast() {
		return refusef(http.StatusForbidden, "loopback and link-local addresses are not for clients on other machines")
	}
	return nil
}
