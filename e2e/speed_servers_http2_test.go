//go:build linux

package e2e

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

const cipher = "TLS_AES_128_GCM_SHA256"

var http2Rate = regexp.MustCompile(`finished in .*, ([\d.]+) req/s`)

// loadHTTP2 has 8 clients go round the objects, each with one connection and 4 requests under way. Each is
// a process, since all connections of one h2load have the same headers, and so would be one client.
func (a loadTest) loadHTTP2(url, duration string) (requestsPerSecond float64) {
	var urls strings.Builder
	for n := range objects {
		fmt.Fprintf(&urls, "%s/%d.html\n", url, n)
	}
	list, h2load := write(a, filepath.Join(a.dir, "urls"), urls.String()), testenv.Program(a, "h2load")
	clients := make([]*process, 8)
	onCore(a.B, loadCore, func() {
		for i := range clients {
			clients[i] = start(a, a.dir, h2load, "-c1", "-m4", "-D"+duration, "-i", list,
				"--tls13-ciphers="+cipher, fmt.Sprint("--header=x-forwarded-for: 192.0.2.", i))
		}
	})
	for _, client := range clients {
		output := client.succeed(a)
		for _, proof := range []string{cipher, "protocol: h2", " 0 failed, 0 errored", " 0 3xx, 0 4xx, 0 5xx"} {
			require.Contains(a, output, proof)
		}
		requestsPerSecond += a.number(http2Rate, output)
	}
	return requestsPerSecond
}

func newHTTP2LoadTest(b *testing.B) loadTest {
	a := newLoadTest(b)
	a.send = a.loadHTTP2
	writeCertificate(b, a.dir)
	return a
}

func (a loadTest) tlsFlags() []string {
	return []string{"--tls-cert=" + filepath.Join(a.dir, "site.pem"), "--tls-key=" + filepath.Join(a.dir, "site.key")}
}

func BenchmarkProfileOfTheSurrogateInHTTP2(b *testing.B) {
	a := newHTTP2LoadTest(b)
	a.printProfile(a.tlsFlags()...)
}

func BenchmarkSpeedOfTheSurrogateInHTTP2(b *testing.B) {
	a := newHTTP2LoadTest(b)
	a.turn = "3s"
	f := takeTurns(*turns,
		a.candidate("surrogate", "rel=prefetch", func(dir string) string {
			return a.surrogate(dir, a.tlsFlags()...).url(b)
		}),
		a.candidate("nginx", "Etag", func(dir string) string {
			address := freeAddress(b)
			a.nginx(dir, fmt.Sprintf(`listen %s ssl http2; ssl_protocols TLSv1.3;
				ssl_certificate %[2]s/site.pem; ssl_certificate_key %[2]s/site.key;`, address, a.dir))
			return "https://" + address
		}),
	)
	atLeast(0.7).print("Surrogate in HTTP/2, requests a second, over nginx's", f.ratios("surrogate", "nginx")...)
	f.printMedians("%.0f requests a second")
}
