package proxy

import (
	"errors"
	"math"
	"strconv"

	"github.com/prefetchlab/prefetchlab/internal/model/proxycore"
)

// cacheStatus returns the proxy's member of Cache-Status (RFC 9211).
func cacheStatus(name string, a *proxycore.Answer) string {
	status, ttl := name+"; fwd="+a.Miss, "; ttl="+strconv.FormatInt(int64(math.Floor(a.TTL.Seconds())), 10)
	switch {
	case errors.Is(a.Err, proxycore.ErrNotCached) || a.Miss == "":
		return name
	case a.Source == proxycore.Hit:
		status = name + "; hit" + ttl
	case a.Source == proxycore.Collapsed:
		status += "; collapsed"
	case a.Source == proxycore.Validated:
		status += "; fwd-status=304"
	case a.Source == proxycore.StaleOnError:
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
func squidResult(a *proxycore.Answer) string {
	result := "TCP_MISS"
	switch a.Source {
	case proxycore.Hit:
		result = "TCP_MEM_HIT"
	case proxycore.Collapsed:
		result = "TCP_CF_HIT"
	case proxycore.Validated:
		result = "TCP_REFRESH_UNMODIFIED"
	case proxycore.StaleOnError:
		result = "TCP_REFRESH_FAIL_OLD"
	}
	if a.Err != nil && a.Source != proxycore.Refused {
		result += "_ABORTED"
	}
	return result
}
