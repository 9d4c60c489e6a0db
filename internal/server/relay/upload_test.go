package relay_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestUploadsOfAnySizeShareAConnectionWithOtherRequests(t *testing.T) {
	echo := func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Fprintf(w, "%s %d %s", r.Method, r.ContentLength, body)
	}
	eachServer(t, allWays, echo, func(t *testing.T, s *server) {
		for _, length := range []int{0, 5, 4000, 5, 20_000} {
			body := strings.Repeat("x", length)
			got := s.do(s.request(http.MethodPut, "/", strings.NewReader(body)))
			assert.Equal(t, fmt.Sprint("PUT ", length, " ", body), got.body)
			assert.Equal(t, "GET 0 ", s.get("/").body)
		}
	})
}

func TestAShortUploadThatStallsInHTTP2Gets408(t *testing.T) {
	origin := newOrigin(t, func(http.ResponseWriter, *http.Request) { t.Error("the origin was asked") })
	s := start(t, "surrogate", http2, origin, "server.StallTimeout=100ms")
	body, writer := io.Pipe()
	defer writer.Close()
	request := s.request(http.MethodPost, "/", body)
	request.ContentLength = 10
	assert.Equal(t, http.StatusRequestTimeout, s.do(request).StatusCode)
}
