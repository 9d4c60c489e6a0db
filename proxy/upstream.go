package proxy

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/clock"
	"github.com/prefetchlab/prefetchlab/internal/model/proxycore"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/internal/server/relay"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// upstream is the way to whatever lies behind the proxy.
type upstream struct {
	// server is nil if each request goes to the host that it names.
	server   *url.URL
	settings conf.Proxy
	via      string
	shaper   *shaper
	// Confined clients have a pool of their own, so that they never get a
	// connection which they could not have opened.
	free, confined way
}

func newUpstream(rawURL string, settings conf.Proxy, name string) (u *upstream, err error) {
	u = &upstream{
		settings: settings, via: "1.1 " + name, shaper: newShaper(settings),
		free:     newWay(&net.Dialer{Timeout: settings.Timeout}),
		confined: newWay(&net.Dialer{Timeout: settings.Timeout, Control: refuseLocal}),
	}
	if rawURL != "" {
		u.server, err = netconn.ParseServer(rawURL)
	}
	return u, err
}

func (u *upstream) close() {
	u.free.transport.CloseIdleConnections()
	u.confined.transport.CloseIdleConnections()
}

func (u *upstream) way(confined bool) way {
	if confined {
		return u.confined
	}
	return u.free
}

// request returns r as upstream is to get it. A server behind gets the form that
// the client used: a whole URL, as a proxy wants, or a path.
func (u *upstream) request(ctx context.Context, r *proxycore.Request, header http.Header) *http.Request {
	host, target := r.Site, r.Key[len(weburl.Join(r.Site, "")):]
	server := u.server
	switch {
	case server == nil:
		server = &url.URL{Scheme: "http", Host: host}
	case r.Gateway():
		host = cmp.Or(u.settings.UpstreamHost, host)
	default:
		target = r.Key
	}
	// These schemes sign in a connection, which must then not go to another client.
	scheme, _, _ := strings.Cut(strings.ToLower(header.Get("Authorization")), " ")
	request := &http.Request{
		Method: r.Method, URL: relay.UpstreamURL(server, host, target), Host: host, Header: u.stamp(header),
		ProtoMajor: 1, ProtoMinor: 1, Close: scheme == "ntlm" || scheme == "negotiate",
	}
	return request.WithContext(ctx)
}

// stamp returns a copy of a request's headers, with this proxy in Via.
func (u *upstream) stamp(header http.Header) http.Header {
	stamped := http.Header{"User-Agent": {""}} // which keeps Go from sending its own
	maps.Copy(stamped, header)
	stamped["Via"] = append(slices.Clip(header["Via"]), u.via)
	return stamped
}

// send makes a request over the modelled link. The response's body fails if
// upstream falls silent.
func (u *upstream) send(request *http.Request, confined bool, pace *pace) (*http.Response, error) {
	if refused := u.checkPort(request.URL); refused != nil {
		return nil, refused
	}
	if err := clock.Sleep(request.Context(), u.settings.UpstreamDelay); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancelCause(request.Context())
	response, err := u.way(confined).transport.RoundTrip(request.WithContext(ctx))
	if err != nil {
		cancel(nil)
		return nil, err
	}
	if response.StatusCode == http.StatusSwitchingProtocols && request.Header.Get("Upgrade") != "" {
		context.AfterFunc(request.Context(), func() { cancel(nil) })
		return response, nil
	}
	source := response.Body
	done := func() {
		_ = source.Close()
		cancel(nil)
		pace.drop()
	}
	if response.StatusCode < http.StatusOK {
		err = fmt.Errorf("it sent the status %d", response.StatusCode)
	} else {
		err = pace.carry(ctx, headBytes(response.Status, response.Header))
	}
	if err != nil {
		done()
		return nil, err
	}
	if response.Header["Date"] == nil {
		response.Header.Set("Date", time.Now().UTC().Format(http.TimeFormat))
	}
	if source == http.NoBody {
		done()
	} else {
		response.Body = closing{pace.reader(ctx, &watchedBody{source, u.settings.Timeout, cancel}), done}
	}
	return response, nil
}

// watchedBody fails a read that takes too long. Time between reads is not upstream's.
type watchedBody struct {
	source  io.Reader
	timeout time.Duration
	cancel  context.CancelCauseFunc
}

func (b *watchedBody) Read(p []byte) (int, error) {
	silence := time.AfterFunc(b.timeout, func() { b.cancel(fmt.Errorf("upstream was silent for %v (proxy.Timeout)", b.timeout)) })
	defer silence.Stop()
	return b.source.Read(p)
}

func isUnframed(response *http.Response) bool {
	return response.ContentLength < 0 && len(response.TransferEncoding) == 0 && response.Body != http.NoBody &&
		response.StatusCode != http.StatusSwitchingProtocols
}

// headBytes returns the size of a response's status line and headers.
func headBytes(status string, header http.Header) int64 {
	size := len("HTTP/1.1 \r\n\r\n") + len(status)
	for name, lines := range header {
		for _, line := range lines {
			size += len(name) + len(": \r\n") + len(line)
		}
	}
	return int64(size)
}

// peer returns Squid's field for where a request went, if it went anywhere.
func (u *upstream) peer(host string, asked bool) string {
	switch {
	case !asked:
		return ""
	case u.server == nil:
		return "HIER_DIRECT/" + host
	}
	return "FIRSTUP_PARENT/" + u.server.Host
}
