package trace

import (
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// cdnNetworks are the published addresses from which the largest CDNs and cloud balancers reach an origin.
// Others show by their behaviour.
var cdnNetworks = map[string][]netip.Prefix{
	"Cloudflare": prefixes(`173.245.48.0/20 103.21.244.0/22 103.22.200.0/22 103.31.4.0/22 141.101.64.0/18
		108.162.192.0/18 190.93.240.0/20 188.114.96.0/20 197.234.240.0/22 198.41.128.0/17 162.158.0.0/15
		104.16.0.0/13 104.24.0.0/14 172.64.0.0/13 131.0.72.0/22
		2400:cb00::/32 2606:4700::/32 2803:f800::/32 2405:b500::/32 2405:8100::/32 2a06:98c0::/29 2c0f:f248::/32`),
	"Fastly": prefixes(`23.235.32.0/20 104.156.80.0/20 140.248.64.0/18 140.248.128.0/17 146.75.0.0/17
		151.101.0.0/16 157.52.64.0/18 167.82.0.0/17 199.27.72.0/21 199.232.0.0/16 2a04:4e40::/32 2a04:4e42::/32`),
	"CloudFront":   prefixes(`130.176.0.0/16 15.158.0.0/16 64.252.64.0/18 64.252.128.0/18 70.132.0.0/18 18.68.0.0/16`),
	"Google Cloud": prefixes(`35.191.0.0/16 130.211.0.0/22`),
}

func prefixes(list string) (networks []netip.Prefix) {
	for text := range strings.FieldsSeq(list) {
		networks = append(networks, netip.MustParsePrefix(text))
	}
	return networks
}

// checkAddresses warns if the clients' addresses are not the visitors', and reports whether it did.
func (r *reader) checkAddresses() bool {
	const remedy = "; log X-Forwarded-For, or have the server take the visitor's address from it"
	t := r.trace
	all := t.Requests.Len()
	if all < minSample || t.Format == logformat.HAR {
		return false
	}
	percent := func(n int) float64 { return 100 * float64(n) / float64(all) }
	nodes, fromNodes := r.balancer(r.requestsByClient)
	switch cdn, fromCDN := r.busiestCDN(); {
	case fromNodes*10 >= all*9:
		t.warnInResults("%.0f%% of requests come from %s, as behind a load balancer, so many users may count as one%s",
			percent(fromNodes), strings.Join(nodes, ", "), remedy)
	case fromCDN*2 >= all:
		t.warnInResults("%.0f%% of requests come from addresses of a CDN or load balancer (%s) and not the visitors', "+
			"so visits are split and mixed%s", percent(fromCDN), cdn, remedy)
	case r.splitsPages():
		t.warnInResults("a page and its subresources mostly come from different addresses, as behind a CDN or load "+
			"balancer, so they are not the visitors' and visits are split and mixed%s", remedy)
	default:
		return false
	}
	return true
}

// busiestCDN returns the CDN from which most requests come, and their number.
func (r *reader) busiestCDN() (name string, requests int) {
	type network struct {
		netip.Prefix
		cdn string
	}
	byStart := map[uint16][]network{} // which spares most addresses the search
	for cdn, networks := range cdnNetworks {
		for _, prefix := range networks {
			byStart[startOf(prefix.Addr())] = append(byStart[startOf(prefix.Addr())], network{prefix, cdn})
		}
	}
	byName := map[string]int{}
	for client, n := range r.requestsByClient {
		ip, _ := netip.ParseAddr(r.clients[client].Address()) // a host name is in no network
		ip = ip.Unmap()
		for _, network := range byStart[startOf(ip)] {
			if network.Contains(ip) {
				byName[network.cdn] += int(n)
			}
		}
	}
	for _, cdn := range slices.Sorted(maps.Keys(byName)) {
		if byName[cdn] > requests {
			name, requests = cdn, byName[cdn]
		}
	}
	return name, requests
}

// startOf returns the first byte of an IPv4 address, or the first two of another.
func startOf(ip netip.Addr) uint16 {
	if ip.Is4() {
		return uint16(ip.As4()[0])
	}
	bytes := ip.As16()
	return binary.BigEndian.Uint16(bytes[:])
}

// splitsPages reports whether most subresources come from another address than their page just did,
// with the same User-Agent, and from one that has not requested that page.
func (r *reader) splitsPages() bool {
	const pageLoad = 2 * time.Second
	if len(r.referers) == 1 {
		return false
	}
	// latest has each URL's latest navigation, and pageOf 1 plus the URL of each client's.
	latest, pageOf := make([]entry, len(r.objects)), make([]int32, len(r.clients))
	joined, split := 0, 0
	for e := range r.log.Requests.All {
		switch page := r.log.Referers[e.Referer]; {
		case e.Skipped:
		case e.Kind == kinds.Navigation:
			latest[e.URL], pageOf[e.Client] = *e, 1+e.URL
		case e.Kind != kinds.Subresource || page < 0 || latest[page].Kind != kinds.Navigation:
		case e.Start-latest[page].Start > pageLoad:
		case pageOf[e.Client] == 1+page:
			joined++
		case r.clients[latest[page].Client].agent == r.clients[e.Client].agent:
			split++
		}
	}
	return split >= minSample && split >= joined
}
