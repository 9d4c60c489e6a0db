package proxy

import (
	"errors"
	"math"
	"strconv"

	"github.com/prefetchlab/prefetchlab/internal/model/hop"
)

// cacheStatus returns the proxy's member of Cache-Status (RFC 9211).
func cacheStatus(name string, a *hop.Answer) string {
	status, ttl := name+"; fwd="+a.Miss, "; ttl="+strconv.FormatInt(int64(math.Floor(a.TTL.Seconds())), 10)
	switch {
	case errors.Is(a.Err, hop.ErrNotCached) || a.Miss == "":
		return name
	case a.Source == hop.Hit:
		status = name + "; hit" + ttl
	case a.Source == hop.Joined:
		status += "; collapsed"
	case a.Source == hop.Validated:
		status += "; fwd-status=304"
	case a.Source == hop.StoodIn:
		return status + ttl + "; detail=upstream-failed"
	case a.Stored:
		status += "; stored"
	}
	if a.Prefetched {
		status += "; detail=prefetched"
	}
	return status
}

// squidResult returns Squid's word for the same.
func squidResult(a *hop.Answer) string {
	result := "TCP_MISS"
	switch a.Source {
	case hop.Hit:
		result = "TCP_MEM_HIT"
	case hop.Joined:
		result = "TCP_CF_HIT"
	case hop.Validated:
		result = "TCP_REFRESH_UNMODIFIED"
	case hop.StoodIn:
		result = "TCP_REFRESH_FAIL_OLD"
	}
	if a.Err != nil && a.Source != hop.Refused {
		result += "_ABORTED"
	}
	return result
}
