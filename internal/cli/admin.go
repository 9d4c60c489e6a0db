package cli

import (
	"net"
	"net/http"
	"net/http/pprof"
	"net/url"
	"strings"
)

// adminHandler adds pprof here, since importing it adds routes to a program's default server.
func adminHandler(routes http.Handler, on net.Listener) http.Handler {
	router := http.NewServeMux()
	router.Handle("/", routes)
	router.HandleFunc("/debug/pprof/", pprof.Index)
	router.HandleFunc("/debug/pprof/profile", pprof.Profile)
	router.HandleFunc("/debug/pprof/symbol", pprof.Symbol)
	router.HandleFunc("/debug/pprof/trace", pprof.Trace)
	if !onLoopback(on) {
		return router
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// A web page could otherwise point its own name at loopback, and read the answers.
		host := (&url.URL{Host: r.Host}).Hostname()
		if host != "" && !strings.EqualFold(host, "localhost") && net.ParseIP(host) == nil {
			http.Error(w, "ask for the admin address by its number, or as localhost", http.StatusForbidden)
			return
		}
		router.ServeHTTP(w, r)
	})
}

func onLoopback(listener net.Listener) bool {
	address, ok := listener.Addr().(*net.TCPAddr)
	return ok && address.IP.IsLoopback()
}
