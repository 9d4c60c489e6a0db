package lab

import (
	"context"
	"path/filepath"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/cluster/slurm"
)

// placement says where the processes of a live run go. The zero value is this machine.
type placement struct {
	nodes []slurm.Node
	// servers is how many places come before the clients'.
	servers int
}

// place is a machine.
type place struct {
	// launcher is the words before a command.
	launcher []string
	address  string
}

// The first places are for the servers, from the origin on.
func serversOf(live Live, runs []*run) int {
	proxies := 0
	for _, r := range runs {
		proxies = max(proxies, r.settings.Proxy.Count)
	}
	if live.Origin == "" {
		return 2 + proxies
	}
	return 1 + proxies
}

// spread finds the nodes of the Slurm job.
func (l *liveLab) spread(ctx context.Context, runs []*run) (err error) {
	dir, err := filepath.Abs(l.Out)
	if err != nil {
		return err
	}
	p := &l.placement
	if p.nodes, err = slurm.Nodes(ctx, l.tools.command("prefetchlab", []string{"slurm", "node", dir}), l.Network); err != nil {
		return err
	}
	p.servers = serversOf(l.Live, runs)
	if wanted := p.servers + l.shards(); len(p.nodes) < wanted {
		l.log.Warnf("the job has %s for %d programs, so some share one", diag.Count(len(p.nodes), "node"), wanted)
	}
	return nil
}

// server is the nth from the origin. With too few nodes, they leave the last to the clients.
func (p placement) server(n int) place {
	return p.node(n % max(len(p.nodes)-1, 1))
}

func (p placement) client(shard int) place {
	first := min(p.servers, len(p.nodes)-1)
	return p.node(first + shard%max(len(p.nodes)-first, 1))
}

func (p placement) node(i int) place {
	if p.nodes == nil {
		return place{address: "127.0.0.1"}
	}
	return place{p.nodes[i].Launcher(), p.nodes[i].Addresses[0].String()}
}

// trust returns the arguments that open a server to the job's nodes, and to no others.
func (p placement) trust() (args []string) {
	if p.nodes == nil {
		return nil
	}
	addresses := []string{"127.0.0.1", "::1"}
	for _, node := range p.nodes {
		for _, address := range node.Addresses {
			addresses = append(addresses, address.String())
		}
	}
	for _, key := range []string{"surrogate.Trust", "proxy.Trust", "proxy.Allow"} {
		args = append(args, "--set="+key+"="+strings.Join(addresses, ","))
	}
	return args
}
