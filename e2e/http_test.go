//go:build unix

package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

// writeCertificate makes site.pem and site.key for loopback, and returns the hash by which Chromium knows the key.
func writeCertificate(t testing.TB, dir string) (keyHash string) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	require.NoError(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	public, err := x509.MarshalPKIXPublicKey(&key.PublicKey)
	require.NoError(t, err)
	write(t, filepath.Join(dir, "site.pem"), encodePEM("CERTIFICATE", certificate))
	write(t, filepath.Join(dir, "site.key"), encodePEM("PRIVATE KEY", private))
	sum := sha256.Sum256(public)
	return base64.StdEncoding.EncodeToString(sum[:])
}

func encodePEM(blockType string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: blockType, Bytes: der}))
}

// clientFor trusts the certificate that is in dir now, if there is one.
func clientFor(t testing.TB, dir string) *http.Client {
	roots := x509.NewCertPool()
	certificate, _ := os.ReadFile(filepath.Join(dir, "site.pem"))
	roots.AppendCertsFromPEM(certificate)
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true}
	t.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Transport: transport, Timeout: timeout}
}

type reply struct {
	http.Response
	body string
}

// fetch makes a GET request, and reads the whole response. It may be called from any goroutine.
func fetch(t testing.TB, client *http.Client, url string, headers ...string) reply {
	t.Helper()
	request, _ := http.NewRequest(http.MethodGet, url, nil)
	request.Header = testenv.Header(headers...)
	request.Host = request.Header.Get("Host")
	response, err := client.Do(request)
	if !assert.NoError(t, err) {
		return reply{}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	assert.NoError(t, err)
	return reply{*response, string(body)}
}
