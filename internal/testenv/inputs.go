package testenv

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// File writes a temporary file and returns its path.
func File(t testing.TB, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "input")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// Dir writes a temporary directory of files, by their paths, and returns its own.
func Dir(t testing.TB, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		path := filepath.Join(dir, name)
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
		require.NoError(t, os.WriteFile(path, []byte(content), 0o644))
	}
	return dir
}

// Read returns the content of a file.
func Read(t testing.TB, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(content)
}

// Log writes a Squid log of requests, each given as "seconds client url size".
func Log(t testing.TB, requests ...string) string {
	t.Helper()
	var b strings.Builder
	for _, request := range requests {
		var seconds float64
		var client, url string
		var size int
		_, err := fmt.Sscan(request, &seconds, &client, &url, &size)
		require.NoError(t, err, request)
		fmt.Fprintf(&b, "%.3f 0 %s TCP_MISS/200 %d GET %s - HIER_NONE/- -\n", 1_700_000_000+seconds, client, size, url)
	}
	return File(t, b.String())
}

// Header builds HTTP headers from lines such as "Name: value", which may be joined by newlines.
func Header(lines ...string) http.Header {
	h := http.Header{}
	for line := range strings.SplitSeq(strings.Join(lines, "\n"), "\n") {
		if name, value, ok := strings.Cut(line, ":"); ok {
			h.Add(name, strings.TrimPrefix(value, " "))
		}
	}
	return h
}
