package netconn

import (
	"fmt"
	"strings"
	"syscall"
)

// ResourceAdvice says what a machine has run out of and what to change, if that is the cause of err.
func ResourceAdvice(err error) string {
	// A failed lookup keeps only the text of its cause.
	is := func(cause syscall.Errno) bool { return err != nil && strings.HasSuffix(err.Error(), cause.Error()) }
	switch {
	case is(syscall.EMFILE):
		return "has run out of file descriptors: raise the hard limit, with ulimit -Hn or systemd's LimitNOFILE"
	case is(syscall.ENFILE):
		return "has run out of file descriptors: raise the sysctl fs.file-max"
	case is(syscall.EADDRNOTAVAIL), is(syscall.EADDRINUSE):
		return "seems to have run out of ports: widen the sysctl net.ipv4.ip_local_port_range, and set net.ipv4.tcp_tw_reuse=1"
	}
	return ""
}

// WithAdvice adds any Shortage to an error.
func WithAdvice(err error) error {
	if shortage := ResourceAdvice(err); shortage != "" {
		return fmt.Errorf("%w; this machine %s", err, shortage)
	}
	return err
}
