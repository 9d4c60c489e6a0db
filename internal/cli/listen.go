package cli

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
)

// listen takes an address with no host to mean loopback: serving the network
// must be asked for by name.
func listen(flag, address string) (net.Listener, error) {
	if !strings.Contains(address, ":") {
		address = ":" + address
	}
	host, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = net.LookupPort("tcp", port)
	}
	if err != nil {
		return nil, diag.Usage(fmt.Errorf("%s %q: want host:port, such as 127.0.0.1:8080", flag, address))
	}
	address = net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port)
	listener, err := net.Listen("tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf(
			"cannot listen on %s: the address is already in use; choose another with %s, or port 0 for any",
			address, flag)
	}
	return listener, err
}

// announce prints a server's URL: on standard output, for scripts, unless a log goes there.
func announce(cmd *cobra.Command, scheme string, listener net.Listener, logPaths ...string) {
	out := cmd.OutOrStdout()
	if slices.Contains(logPaths, "-") {
		out = cmd.ErrOrStderr()
	}
	fmt.Fprintf(out, "listening on %s://%s\n", scheme, listener.Addr())
}
