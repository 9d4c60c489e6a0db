package sitegen

import (
	"cmp"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/format/stamp"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

const siteURL = "http://" + trace.GeneratedHost

var firstVisit = time.Date(2024, time.January, 1, 8, 0, 0, 0, time.UTC)

// request is one line of the log.
type request struct {
	address                  netip.Addr
	path, referer, userAgent string
	// start counts from firstVisit.
	start, elapsed time.Duration
	status, size   int
}

func (r request) end() time.Duration { return r.start + r.elapsed }

// Formats maps each log format that can be generated to its formatter. Each names the
// host, by which results recognise a generated log.
var Formats = map[logformat.Format]func(request) string{
	logformat.Squid: request.squid, logformat.Common: request.common, logformat.Combined: request.combined,
}

func (r request) squid() string {
	result, end := "TCP_MISS", firstVisit.Add(r.end()).UnixMilli()
	if r.status == http.StatusNotModified {
		result = "TCP_REFRESH_UNMODIFIED"
	}
	return fmt.Sprintf("%d.%03d %6d %s %s/%d %d GET %s%s - HIER_DIRECT/192.0.2.1 %s\n",
		end/1000, end%1000, r.elapsed.Milliseconds(), r.address, result, r.status, r.size,
		siteURL, r.path, weburl.GuessType(r.path))
}

func (r request) common() string {
	return fmt.Sprintf("%s - - [%s] \"GET %s%s HTTP/1.1\" %d %d\n",
		r.address, firstVisit.Add(r.start).Format(stamp.Common), siteURL, r.path, r.status, r.size)
}

func (r request) combined() string {
	return fmt.Sprintf("%s %q %q\n", strings.TrimSuffix(r.common(), "\n"), cmp.Or(r.referer, "-"), r.userAgent)
}
