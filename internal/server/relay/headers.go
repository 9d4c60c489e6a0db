package relay

import (
	"maps"
	"net/http"
	"net/http/httputil"
	"net/textproto"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"
)

func isHopByHop(name string) bool {
	switch name {
	case "Connection", "Keep-Alive", "Proxy-Authenticate", "Proxy-Authorization", "Proxy-Connection",
		"Te", "Trailer", "Transfer-Encoding", "Upgrade":
		return true
	}
	return false
}

func isForwarded(name string) bool {
	return name == "Forwarded" || name == "X-Forwarded-For" || name == "X-Forwarded-Host" || name == "X-Forwarded-Proto"
}

// dropNamed drops from h what the lines of a Connection header name.
func dropNamed(h http.Header, connection []string) {
	for _, line := range connection {
		if line == "keep-alive" { // which is dropped anyway
			continue
		}
		for name := range strings.SplitSeq(line, ",") {
			h.Del(textproto.TrimString(name))
		}
	}
}

func dropHopByHop(h http.Header) {
	dropNamed(h, h["Connection"])
	maps.DeleteFunc(h, func(name string, _ []string) bool { return isHopByHop(name) })
}

// endToEnd returns the header that ReverseProxy would hand to Rewrite. Its lines are those of in.
func endToEnd(in http.Header) http.Header {
	out := make(http.Header, len(in)+1)
	for name, lines := range in {
		if !isHopByHop(name) && !isForwarded(name) {
			out[name] = slices.Clip(lines)
		}
	}
	dropNamed(out, in["Connection"])
	if httpguts.HeaderValuesContainsToken(in["Te"], "trailers") {
		out["Te"] = []string{"trailers"}
	}
	if out["User-Agent"] == nil {
		out["User-Agent"] = []string{""} // which keeps Go from sending its own
	}
	return out
}

// addAll shares the lines of from, which must not be changed in place.
func addAll(to http.Header, prefix string, from http.Header) {
	fresh := len(to) == 0
	for name, lines := range from {
		name = prefix + name
		if fresh {
			to[name] = slices.Clip(lines)
		} else {
			to[name] = slices.Concat(to[name], lines)
		}
	}
}

// KeepForwarded puts back the headers that are dropped before Rewrite.
func KeepForwarded(r *httputil.ProxyRequest) {
	for name, lines := range r.In.Header {
		if isForwarded(name) && !httpguts.HeaderValuesContainsToken(r.In.Header["Connection"], name) {
			r.Out.Header[name] = slices.Clip(lines)
		}
	}
}
