package relay_test

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

const (
	host    = " HTTP/1.1\r\nHost: site.test\r\n"
	chunked = "Transfer-Encoding: chunked\r\n"
	lastGet = "GET /last" + host + "Connection: close\r\n\r\n"
)

func echoBody(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	fmt.Fprintf(w, "%s:%s", r.URL.Path, body)
}

func summary(replies []reply) (texts []string) {
	for _, r := range replies {
		if r.StatusCode == http.StatusOK {
			texts = append(texts, r.body)
		} else {
			texts = append(texts, r.Status[:3])
		}
	}
	return texts
}

func TestRequestsAreFramedAsRFC9112Says(t *testing.T) {
	const upload = "\r\n2\r\n\r\n\r\n0\r\n\r\n"
	eachServer(t, http1Ways, echoBody, func(t *testing.T, s *server) {
		for text, want := range map[string][]string{
			"\r\nGET /a" + host + "\r\n\r\n\r\n":                               {"/a:", "/last:"},
			"GET /a" + host + "\r\n\r\n":                                       {"/a:", "/last:"},
			"PUT /a" + host + "Content-Length: 2\r\n\r\n\r\n\r\n":              {"/a:\r\n", "/last:"},
			"PUT /a" + host + chunked + upload + "\r\n":                        {"/a:\r\n", "/last:"},
			"PUT /a" + host + chunked + "Content-Length: 3\r\n" + upload:       {"/a:\r\n"},
			"PUT /a" + host + "content-length: 0\r\n" + chunked + upload:       {"/a:\r\n"},
			"PUT /a HTTP/1.0\r\nConnection: keep-alive\r\n" + chunked + "\r\n": {"400"},
			"GET /a" + host + "Connection: Upgrade\r\nUpgrade: declined\r\n\r\n" +
				"PUT /b" + host + chunked + "Content-Length: 3\r\n" + upload: {"/a:", "/b:\r\n"},
		} {
			replies := s.raw(text+lastGet, false)
			require.Equal(t, want, summary(replies), "%q", text)
			assert.True(t, replies[len(replies)-1].Close, "%q", text)
		}
	})
}

func TestABadUploadIsTheClientsFault(t *testing.T) {
	eachServer(t, http1Ways, echoBody, func(t *testing.T, s *server) {
		for text, halfClose := range map[string]bool{
			chunked + "\r\nzz\r\n": false, chunked + "\r\n1\r\ntoo long\r\n": false,
			chunked + "\r\n0\r\nno colon\r\n\r\n": false, chunked + "\r\n5\r\ncut": true, chunked + "\r\n": true,
			"Content-Length: 9\r\n\r\ncut": true,
		} {
			assert.Equal(t, []string{"400"}, summary(s.raw("GET /"+host+text, halfClose)), "%q", text)
		}
		assert.Equal(t, http.StatusOK, s.get("/", "Sec-Purpose: prefetch").StatusCode)
		assert.Contains(t, s.adminText("/health"), `"ok"`)
		for _, event := range s.events() {
			assert.NotEqual(t, runlog.Failed, event.Outcome)
		}
		assert.Empty(t, s.messages.String())
	})
}

func TestAStalledUploadGets408(t *testing.T) {
	eachServer(t, []string{fastPath, http2}, echoBody, func(t *testing.T, s *server) {
		// On a busy machine the timeout may also cut off the answer.
		require.Eventually(t, func() bool {
			if s.way != http2 {
				got := summary(s.raw("PUT /"+host+"Content-Length: 9\r\n\r\n", false))
				return got != nil && assert.Equal(t, []string{"408"}, got)
			}
			body, never := io.Pipe()
			defer never.Close()
			response, err := s.transport.RoundTrip(s.request(http.MethodPut, "/", body))
			if err != nil {
				return false
			}
			defer response.Body.Close()
			return assert.Equal(t, http.StatusRequestTimeout, response.StatusCode)
		}, eventually, poll)
		assert.Empty(t, s.messages.String())
	}, "server.StallTimeout=100ms")
}

func TestARequestThatCannotBeSentOnIsTheClientsFault(t *testing.T) {
	eachServer(t, []string{fastPath, http2}, echoBody, func(t *testing.T, s *server) {
		request := s.request(http.MethodGet, "/", nil, "Connection: Upgrade", "Upgrade: é")
		if s.way == http2 {
			request.Header, request.URL = http.Header{}, &url.URL{Scheme: "https", Host: s.address, Opaque: "/a b"}
		}
		got := s.do(request)
		assert.Equal(t, http.StatusBadRequest, got.StatusCode)
		assert.Contains(t, got.body, "malformed")
		assert.Empty(t, s.messages.String())
	})
}

func TestAResponseLosesWhatConnectionNamesAndGainsADate(t *testing.T) {
	origin := sending("HTTP/1.1 103 Early Hints\r\nConnection: x-early\r\nX-Early: 1\r\n" +
		"Link: </a>; rel=preload\r\n\r\n" +
		"HTTP/1.1 200 OK\r\nConnection: close, x-hop\r\nConnection: X-Late\r\nX-Hop: 1\r\nX-End: 1\r\n" +
		"Cache-Control: max-age=60\r\n" + chunked + "\r\n1\r\na\r\n0\r\nX-Late: 1\r\n\r\n")
	eachServer(t, allWays, origin, func(t *testing.T, s *server) {
		// A proxy answers the second from its cache.
		for _, got := range []reply{s.get("/"), s.get("/"), s.do(s.request("PUT", "/", strings.NewReader("up")))} {
			assert.Equal(t, "1", got.Header.Get("X-End"))
			assert.Empty(t, got.Header["X-Hop"])
			assert.Empty(t, got.Trailer)
			_, err := http.ParseTime(got.Header.Get("Date"))
			assert.NoError(t, err)
		}
		if s.way != http2 {
			early := s.raw(lastGet, false)[0]
			assert.Equal(t, http.Header{"Link": {"</a>; rel=preload"}}, early.Header)
		}
	})
}

func TestARequestLosesWhatConnectionNames(t *testing.T) {
	origin := func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		fmt.Fprint(w, r.Header["X-Hop"], r.Header["X-End"], r.Trailer)
	}
	eachServer(t, http1Ways, origin, func(t *testing.T, s *server) {
		const headers = host + "Connection: close, x-hop\r\nX-Hop: 1\r\nX-End: 1\r\n"
		assert.Equal(t, []string{"[] [1] map[]"}, summary(s.raw("GET /"+headers+"\r\n", false)))
		const trailer = "0\r\nX-Hop: 1\r\nUnannounced: 1\r\nHost: a\r\nX-Forwarded-For: b\r\nPrefetchlab-Id: r1\r\n\r\n"
		assert.Equal(t, []string{"[] [1] map[Unannounced:[1]]"},
			summary(s.raw("PUT /"+headers+chunked+"Trailer: not a name\r\n\r\n"+trailer, false)))
	})
}

func TestTrailersPassBothWays(t *testing.T) {
	origin := func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		conn, _, _ := http.NewResponseController(w).Hijack()
		defer conn.Close()
		fmt.Fprintf(conn, "HTTP/1.1 200 OK\r\nConnection: close\r\nCache-Control: %s\r\nSum: header\r\n"+
			"Trailer: Sum\r\n%s\r\n1\r\na\r\n0\r\nSum: down%s\r\nUnannounced: 1\r\n\r\n",
			r.URL.RawQuery, chunked, r.Trailer.Get("Sum"))
	}
	eachServer(t, allWays, origin, func(t *testing.T, s *server) {
		for _, path := range []string{"/?no-store", "/?max-age=60"} {
			got := s.get(path, "Te: trailers")
			assert.Equal(t, testenv.Header("Sum: down", "Unannounced: 1"), got.Trailer, path)
			assert.Equal(t, []string{"header"}, got.Header["Sum"])
		}
		upload := s.request(http.MethodPut, "/", strings.NewReader("up"))
		upload.Trailer = testenv.Header("Sum: up")
		if s.way != http2 {
			upload.ContentLength = -1
		}
		assert.Equal(t, testenv.Header("Sum: downup", "Unannounced: 1"), s.do(upload).Trailer)
	})
}

func TestMaxForwardsIsCountedDown(t *testing.T) {
	origin := func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "origin", r.Header["Max-Forwards"]) }
	eachServer(t, []string{fastPath, http2}, origin, func(t *testing.T, s *server) {
		for _, c := range [][3]string{
			{"OPTIONS", "1", "origin[0]"}, {"TRACE", "10", "origin[9]"}, {"OPTIONS", "0", ""}, {"OPTIONS", "00", ""},
			{"OPTIONS", strings.Repeat("9", 30), "origin[2147483646]"}, {"OPTIONS", "-1", "origin[-1]"},
			{"GET", "0", "origin[0]"},
		} {
			got := s.do(s.request(c[0], "/", nil, "Max-Forwards: "+c[1]))
			assert.Equal(t, []string{c[2]}, summary([]reply{got}), c)
		}
		got := s.do(s.request("TRACE", "/a?b", nil, "Max-Forwards: 0", "Via: 1.1 near", "X-Token: secret"))
		assert.Equal(t, "message/http", got.Header.Get("Content-Type"))
		assert.Equal(t, "TRACE /a?b "+got.Proto+"\r\nHost: "+s.address+"\r\nMax-Forwards: 0\r\nVia: 1.1 near\r\n\r\n",
			got.body)
	})
}

func TestABodyInWhichTheOriginStallsIsCutAndLogged(t *testing.T) {
	origin := func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, "half")
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	}
	eachServer(t, []string{fastPath, netHTTP, http2}, origin, func(t *testing.T, s *server) {
		// On a busy machine the headers may time out instead.
		require.Eventually(t, func() bool {
			response, err := s.transport.RoundTrip(s.request(http.MethodGet, "/", nil))
			if err != nil {
				return false
			}
			defer response.Body.Close()
			_, err = io.ReadAll(response.Body)
			return response.StatusCode == http.StatusOK && assert.Error(t, err)
		}, eventually, poll)
		s.stop()
		assert.Regexp(t, `"outcome":"failed".*cut short: upstream was silent for 100ms \(`+s.role, s.log.String())
	}, "surrogate.Timeout=100ms", "proxy.Timeout=100ms")
}

func TestAnHTTP2StreamThatIsNotReadIsCutOff(t *testing.T) {
	ended := make(chan bool)
	origin := newOrigin(t, func(w http.ResponseWriter, _ *http.Request) {
		defer close(ended)
		for err := error(nil); err == nil; {
			_, err = w.Write(make([]byte, 1<<16))
		}
	})
	s := start(t, "surrogate", http2, origin, "server.StallTimeout=200ms")
	s.transport.HTTP2 = &http.HTTP2Config{MaxReceiveBufferPerStream: 1 << 16}
	// On an overloaded machine it may be cut off before its headers.
	if response, err := s.transport.RoundTrip(s.request(http.MethodGet, "/", nil)); err == nil {
		defer response.Body.Close()
	}
	<-ended
	assert.NotEqual(t, runlog.Fetched, s.events()[0].Outcome)
}
