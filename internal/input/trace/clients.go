package trace

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
)

// client returns the one Client for an address and a User-Agent as they are logged.
func (r *reader) client(address, agent string) *Client {
	if client := r.clients[string(r.clientKey(address, agent))]; client != nil {
		return client
	}
	logged := string(r.key)
	client := &Client{Address: identity.AddressValue(strings.Clone(address)), UserAgent: r.headerValue(agent)}
	client.Name, client.robot = identity.ClientName(client.Address, client.UserAgent), isRobot(agent)
	// Two spellings that are one on the wire must be one client here too.
	if onWire := r.clientKey(client.Address, client.UserAgent); string(onWire) != logged {
		client = cmp.Or(r.clients[string(onWire)], client)
		r.clients[string(onWire)] = client
	}
	r.clients[logged] = client
	return client
}

// clientKey returns a map key that is valid until the next call. It holds a number in
// place of the User-Agent, which many clients share.
func (r *reader) clientKey(address, agent string) []byte {
	number, known := r.agents[agent]
	if !known {
		number = uint32(len(r.agents))
		r.agents[strings.Clone(agent)] = number
	}
	r.key = append(binary.LittleEndian.AppendUint32(r.key[:0], number), address...)
	return r.key
}

// assignNumbers numbers the clients and objects of the merged trace, and counts the clients' requests.
func (r *reader) assignNumbers() requestCounts {
	t := r.trace
	const unseen = -1
	for _, client := range r.clients {
		client.Number = unseen
	}
	for _, object := range t.Objects {
		object.Number = unseen
	}
	var clients []*Client
	var requests []int
	objects := 0
	for _, request := range t.Requests {
		if request.Client.Number == unseen {
			request.Client.Number = len(clients)
			clients, requests = append(clients, request.Client), append(requests, 0)
		}
		requests[request.Client.Number]++
		if request.Object.Number == unseen {
			request.Object.Number = objects
			objects++
		}
	}
	t.Clients = len(clients)
	counted := make(requestCounts, len(clients))
	for i, client := range clients {
		counted[client] = requests[i]
	}
	return counted
}

// requestCounts counts requests by their clients.
type requestCounts map[*Client]int

// peer is an address, with its requests and its clients.
type peer struct {
	address           string
	requests, clients int
}

// busiest returns the n addresses with the most requests, and the number of all addresses.
func (c requestCounts) busiest(n int) (peers []peer, addresses int) {
	byAddress := make(map[string]peer, len(c))
	for client, requests := range c {
		p := byAddress[client.Address]
		byAddress[client.Address] = peer{client.Address, p.requests + requests, p.clients + 1}
	}
	for _, p := range byAddress {
		at, _ := slices.BinarySearchFunc(peers, p, func(a, b peer) int {
			return cmp.Or(cmp.Compare(b.requests, a.requests), strings.Compare(a.address, b.address))
		})
		peers = slices.Insert(peers, at, p)
		peers = peers[:min(len(peers), n)]
	}
	return peers, len(byAddress)
}

// balancer returns the busiest address and the few after it that may be a load
// balancer's nodes, being private or shared by many browsers, and their requests.
func (c requestCounts) balancer() (addresses []string, requests int) {
	const maxNodes, manyBrowsers = 4, 10
	peers, _ := c.busiest(maxNodes)
	for i, p := range peers {
		ip, _ := netip.ParseAddr(p.address) // a host name is neither private nor loopback
		if i == 0 || ip.IsPrivate() || ip.IsLoopback() || p.clients >= manyBrowsers {
			addresses, requests = append(addresses, diag.Excerpt(p.address)), requests+p.requests
		}
	}
	return addresses, requests
}

// eachForwarded yields each request that names a client other than its peer, and that client.
func (r *reader) eachForwarded(yield func(*Request, *Client) bool) {
	for _, s := range r.sources {
		for i, client := range s.forwarded {
			if client != nil && client != s.requests[i].Client && !yield(&s.requests[i], client) {
				return
			}
		}
	}
}

// chooseClients replaces peers by their forwarded addresses, if the peers are a load
// balancer or a CDN. Otherwise those are just the private addresses of a few visitors.
func (r *reader) chooseClients() {
	peers, forwardedFor, requests, forwarded := requestCounts{}, requestCounts{}, 0, 0
	for _, s := range r.sources {
		requests += len(s.requests)
	}
	for request, client := range r.eachForwarded {
		peers[request.Client]++
		forwardedFor[client]++
		forwarded++
	}
	if forwarded == 0 {
		return
	}
	forwarders, peerCount := peers.busiest(1)
	_, clientCount := forwardedFor.busiest(0)
	share := float64(forwarded) / float64(requests)
	// A CDN may have more addresses than a site has visitors. A mere second address
	// is a server's if it has no more values than the peer.
	areServers := peerCount > 1 && (clientCount == 1 || r.forwardedUnsure && clientCount <= peerCount)
	behindBalancer := forwarders[0].requests >= 10 && clientCount >= 3*peerCount && share >= 0.1
	t := r.trace
	if r.settings.Forwarded != conf.ForwardedAlways && (areServers || share < 0.5 && !behindBalancer) {
		t.assume("%.0f%% of requests name a forwarded address, which is not taken for the client. "+
			"trace.Forwarded decides", 100*share)
		return
	}
	for request, client := range r.eachForwarded {
		request.Client = client
	}
	if r.settings.Forwarded != conf.ForwardedAlways {
		t.warn("%.0f%% of requests came through a load balancer or proxy, such as %s, so the forwarded address "+
			"is taken for the client; trace.Forwarded decides", 100*share, forwarders[0].address)
	}
}

// robotWords are the words by which crawlers, feed readers, monitors and HTTP
// libraries announce themselves. Browsers put no URL in their User-Agent.
var robotWords = []string{
	"bot", "crawl", "spider", "slurp", "archiver", "scraper", "scanner", "http://", "https://",
	"feed", "fetcher", "subscriber", "monitor", "uptime", "pingdom", "checker", "kube-probe",
	"externalhit", "mediapartners", "preview", "lighthouse", "headless", "phantomjs",
	"curl/", "wget", "python", "libwww", "java/", "php/", "go-http-client", "httpclient", "scrapy",
	"prometheus", "googlehc", "healthcheck", "zabbix", "nagios", "check_http", "blackbox", "powershell", "postman",
	"axios/", "node-fetch", "apachebench", "prefetch proxy",
}

func isRobot(userAgent string) bool {
	if userAgent == "" {
		return false
	}
	userAgent = strings.ReplaceAll(strings.ToLower(userAgent), "cubot", "") // a brand of phone
	return slices.ContainsFunc(robotWords, func(word string) bool { return strings.Contains(userAgent, word) })
}
