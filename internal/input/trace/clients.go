package trace

import (
	"cmp"
	"hash/maphash"
	"net/netip"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
)

// pendingClient is a Client while lines are still read.
type pendingClient struct {
	*Client
	agent int32
	// namesRobot is true if its User-Agent is a robot's. keep is true if it is replayed even if it is one.
	namesRobot, keep bool
}

// clientKey has the number of a User-Agent from the reader's agents.
type clientKey struct {
	address string
	agent   int32
}

// client returns the number of the one client for an address and a User-Agent as they are logged.
func (r *reader) client(address, agent string) int32 {
	logged := clientKey{address, r.agent(agent)}
	number, known := r.clientNumbers[logged]
	if known {
		return number
	}
	// Two spellings that are one on the wire must be one client here too.
	wire := clientKey{identity.AddressValue(address), r.agent(identity.HeaderValue(agent))}
	number, known = r.clientNumbers[wire]
	if !known {
		number = int32(len(r.clients))
		a := r.agentList[wire.agent]
		client := r.clientBlocks.add(identity.ClientName(wire.address, a.text), a.text)
		r.clients = append(r.clients, pendingClient{
			Client: client, agent: wire.agent, namesRobot: a.namesRobot, keep: r.settings.KeepRobots,
		})
		r.clientNumbers[clientKey{client.Address(), wire.agent}] = number
	}
	if logged != wire {
		r.clientNumbers[clientKey{strings.Clone(address), logged.agent}] = number
	}
	return number
}

// clientBlocks makes clients and their names in blocks. Millions of small objects would take more memory, and
// most of the garbage collector's time.
type clientBlocks struct {
	clients []Client
	names   strings.Builder
}

func (b *clientBlocks) add(name, userAgent string) *Client {
	const clientsInBlock, bytesInBlock = 512, 16 << 10
	if len(b.clients) == cap(b.clients) {
		b.clients = make([]Client, 0, clientsInBlock)
	}
	if b.names.Cap()-b.names.Len() < len(name) {
		b.names.Reset()
		b.names.Grow(max(len(name), bytesInBlock))
	}
	b.names.WriteString(name)
	b.clients = append(b.clients, Client{Name: b.names.String()[b.names.Len()-len(name):], UserAgent: userAgent})
	return &b.clients[len(b.clients)-1]
}

// userAgent is a User-Agent, which many clients share.
type userAgent struct {
	text       string
	namesRobot bool
}

// agent returns the number of a User-Agent.
func (r *reader) agent(text string) int32 {
	number, known := r.agents[text]
	if !known {
		number, text = int32(len(r.agentList)), strings.Clone(text)
		r.agents[text], r.agentList = number, append(r.agentList, userAgent{text, isRobot(text)})
	}
	return number
}

// requestCounts counts requests by their clients' numbers.
type requestCounts []int32

// peer is an address, with its requests and its clients.
type peer struct {
	address           string
	requests, clients int
}

// busiest returns the n addresses with the most requests, and the number of all addresses.
func (r *reader) busiest(c requestCounts, n int) (peers []peer, addresses int) {
	type addressed struct {
		hash   uint64
		client int
	}
	var clients spill.List[addressed] // a map of millions of addresses would outweigh all else
	defer clients.Close()
	seed, byAddress := maphash.MakeSeed(), func(a *addressed) uint64 { return a.hash }
	for client, requests := range c {
		if requests > 0 {
			clients.Append(addressed{maphash.String(seed, r.clients[client].Address()), client})
		}
	}
	clients.Sort(byAddress)
	for group := range clients.Groups(byAddress) {
		p := peer{address: r.clients[group[0].client].Address(), clients: len(group)}
		for _, a := range group {
			p.requests += int(c[a.client])
		}
		at, _ := slices.BinarySearchFunc(peers, p, func(a, b peer) int {
			return cmp.Or(cmp.Compare(b.requests, a.requests), strings.Compare(a.address, b.address))
		})
		peers = slices.Insert(peers, at, p)
		peers, addresses = peers[:min(len(peers), n)], addresses+1
	}
	return peers, addresses
}

// balancer returns the busiest address and the few after it that may be a load
// balancer's nodes, being private or shared by many browsers, and their requests.
func (r *reader) balancer(c requestCounts) (addresses []string, requests int) {
	const maxNodes, manyBrowsers = 4, 10
	peers, _ := r.busiest(c, maxNodes)
	for i, p := range peers {
		ip, _ := netip.ParseAddr(p.address) // a host name is neither private nor loopback
		if i == 0 || ip.IsPrivate() || ip.IsLoopback() || p.clients >= manyBrowsers {
			addresses, requests = append(addresses, diag.Excerpt(p.address)), requests+p.requests
		}
	}
	return addresses, requests
}

// eachForwarded passes on each entry that names a client other than its peer, and that client.
func (r *reader) eachForwarded(change func(e *entry, client int32)) {
	forwarded := r.forwarded.Cursor(0, r.forwarded.Len())
	r.log.Requests.Update(0, r.forwarded.Len(), func(e *entry) {
		if client := *forwarded.Peek() - 1; client >= 0 && client != e.Client {
			change(e, client)
		}
		forwarded.Skip()
	})
}

// chooseClients replaces peers by their forwarded addresses, if the peers are a load
// balancer or a CDN. Otherwise those are just the private addresses of a few visitors.
func (r *reader) chooseClients() {
	defer r.forwarded.Close()
	peers, forwardedFor := make(requestCounts, len(r.clients)), make(requestCounts, len(r.clients))
	requests, forwarded := r.log.Requests.Len(), 0
	r.eachForwarded(func(e *entry, client int32) {
		peers[e.Client]++
		forwardedFor[client]++
		forwarded++
	})
	if forwarded == 0 {
		return
	}
	forwarders, peerCount := r.busiest(peers, 1)
	_, clientCount := r.busiest(forwardedFor, 0)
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
	r.eachForwarded(func(e *entry, client int32) { e.Client = client })
	if r.settings.Forwarded != conf.ForwardedAlways {
		t.warn("%.0f%% of requests came through a load balancer or proxy, such as %s, so the forwarded address "+
			"is taken for the client; trace.Forwarded decides", 100*share, forwarders[0].address)
	}
}
