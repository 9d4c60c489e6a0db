package http1

import (
	"bufio"
	"bytes"
	"io"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var oddLines = []string{
	"Content-Length: 0", "Content-Length: 5", "content-length: +5", "Transfer-Encoding: chunked",
	"Transfer-Encoding : chunked", "Host: other", "Connection: close", "Connection: keep-alive, x", "Upgrade: h2c",
	"Expect: 100-continue", "Pragma: no-cache", " folded", "No colon", ": nameless",
	"A: b\nC: d", "A: b\rC: d", "A: \x00", "Trailer: A",
}

func TestOnlySimpleRequestsTakeTheFastPath(t *testing.T) {
	takes := func(text string) bool {
		_, ok := parseRequest([]byte(text), new(headerParser), new(http.Request))
		return ok
	}
	assert.True(t, takes("GET /a?b HTTP/1.1\r\nhost: a\r\nConnection: Keep-Alive\r\nCookie: é\r\nEmpty:\r\n\r\n"))
	assert.True(t, takes("HEAD http://a/ HTTP/1.1\r\nHost: b\r\nPragma: no-cache\r\nCache-Control: no-cache\r\n\r\n"))
	for _, line := range oddLines[:len(oddLines)-1] {
		assert.False(t, takes("GET / HTTP/1.1\r\nHost: a\r\n"+line+"\r\n\r\n"), line)
	}
	for _, first := range []string{
		"TRACE / HTTP/1.1", "GET / HTTP/1.0", "GET  / HTTP/1.1", "GET /a b HTTP/1.1", "GET /100% HTTP/1.1",
		"GET * HTTP/1.1", "\r\nGET / HTTP/1.1",
	} {
		assert.False(t, takes(first+"\r\nHost: a\r\n\r\n"), first)
	}
	for _, text := range []string{
		"GET / HTTP/1.1\r\n\r\n", "GET / HTTP/1.1\r\nHost: a b\r\n\r\n", "GET / HTTP/1.1\r\nHost: a\r\n",
		"GET / HTTP/1.1\nHost: a\n\n", "PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\nx",
		"PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\nContent-Length: 0\r\n\r\nx",
		"PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
	} {
		assert.False(t, takes(text), text)
	}
}

// Each input is parsed after another, whose lines the parser remembers.
func FuzzARequestIsReadAsNetHTTPReadsIt(f *testing.F) {
	for _, line := range append(oddLines, "a-b:  c \t", "A: 1\r\na: 2") {
		f.Add([]byte("GET /a%2Fb?c HTTP/1.1\r\nHost: a\r\n"+line+"\r\n\r\nrest"), []byte(get("http://u@b:1/")))
		f.Add([]byte("POST / HTTP/1.1\r\nHost: a\r\n"+line+"\r\n\r\nbody and the rest"), []byte(get("/")))
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		var parser headerParser
		for _, data := range [][]byte{first, second, first} {
			got := new(http.Request)
			length, ok := parseRequest(data, &parser, got)
			if !ok {
				continue
			}
			reader := bufio.NewReaderSize(bytes.NewReader(data), len(data))
			want, err := http.ReadRequest(reader)
			require.NoError(t, err)
			if want.Body != http.NoBody {
				body, err := io.ReadAll(want.Body)
				require.NoError(t, err)
				want.Body = NewMemoryBody(body)
			}
			require.Equal(t, want, got)
			require.Equal(t, len(data)-length, reader.Buffered())
		}
	})
}

func FuzzAResponseIsReadAsNetHTTPReadsIt(f *testing.F) {
	for _, line := range append(oddLines, "Connection: keep-alive", "Set-Cookie: a\r\nset-cookie: b") {
		f.Add([]byte("HTTP/1.1 200 OK\r\nContent-Length: 4\r\n" + line + "\r\n\r\nbody"))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		request := &http.Request{Method: http.MethodGet}
		got, length := parseResponse(data, new(headerParser), request)
		if got == nil {
			return
		}
		reader := bufio.NewReaderSize(bytes.NewReader(data), len(data))
		want, err := http.ReadResponse(reader, request)
		require.NoError(t, err)
		want.Body = nil
		require.Equal(t, want, got)
		require.Equal(t, len(data)-length, reader.Buffered())
	})
}
