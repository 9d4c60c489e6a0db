package sitegen

import (
	"fmt"
	"net/http"
	"net/netip"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/format/stamp"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// request is one line of the log.
type request struct {
	address      netip.Addr
	path         string
	start        time.Time
	elapsed      time.Duration
	status, size int
}

// Formats are those in which the log can be written. Each names the host, by
// which results know a generated log.
var Formats = map[logformat.Format]func(request) string{logformat.Squid: request.squid, logformat.Common: request.common}

func (r request) squid() string {
	result, end := "TCP_MISS", r.start.Add(r.elapsed).UnixMilli()
	if r.status == http.StatusNotModified {
		result = "TCP_REFRESH_UNMODIFIED"
	}
	return fmt.Sprintf("%d.%03d %6d %s %s/%d %d GET http://%s%s - HIER_DIRECT/192.0.2.1 %s\n",
		end/1000, end%1000, r.elapsed.Milliseconds(), r.address, result, r.status, r.size, trace.GeneratedHost, r.path, weburl.GuessType(r.path))
}

func (r request) common() string {
	return fmt.Sprintf("%s - - [%s] \"GET http://%s%s HTTP/1.1\" %d %d\n", r.address, r.start.Format(stamp.Common), trace.GeneratedHost, r.path, r.status, r.size)
}
