package cli

import (
	"crypto/tls"
	"fmt"
	"io"
	"os"
	"sync/atomic"

	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
)

// certificate is a server's TLS certificate, which SIGHUP loads again while it is in use.
type certificate struct {
	path, keyPath string
	current       atomic.Pointer[tls.Certificate]
}

func (c *certificate) load() error {
	var pems [2][]byte
	for i, path := range []string{c.path, c.keyPath} {
		var err error
		if pems[i], err = readPEM(path); err != nil {
			return textfile.Unreadable(path, err)
		}
	}
	pair, err := tls.X509KeyPair(pems[0], pems[1])
	if err != nil {
		return fmt.Errorf("--tls-cert %s with --tls-key %s: %w", c.path, c.keyPath, err)
	}
	c.current.Store(&pair)
	return nil
}

func readPEM(path string) ([]byte, error) {
	const maxBytes = 1 << 20
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := textfile.Decode(io.LimitReader(file, maxBytes))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(text)
}

func (c *certificate) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	return c.current.Load(), nil
}
