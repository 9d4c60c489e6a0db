package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/clock"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
)

// greetPatiently is greet, tried again for a while if it fails.
func greetPatiently(ctx context.Context, t *target, patience time.Duration) (chain, error) {
	for start := time.Now(); ; {
		servers, err := greet(ctx, t)
		if err == nil || errors.Is(err, errDirect) || errors.Is(err, errUntrusted) || time.Since(start) > patience {
			return servers, err
		}
		if err := clock.Sleep(ctx, 150*time.Millisecond); err != nil {
			return nil, err
		}
	}
}

// Waiting would not help with these.
var (
	errDirect    = errors.New("has no --upstream, so it would dial the hosts that the trace names")
	errUntrusted = errors.New("would take all clients for one, or refuse them")
)

// greet fails if a replay against the target would be worthless, or would reach others.
func greet(ctx context.Context, t *target) (chain, error) {
	s, err := t.dial(ctx)
	if err != nil {
		return nil, fmt.Errorf("the target %s does not answer: %w", t.url, err)
	}
	defer s.close()
	response, body, err := s.call(ctx, t.request(http.MethodGet, control.InfoPath, "", nil))
	if _, silent := errors.AsType[silenceError](err); silent {
		return nil, fmt.Errorf("%w; if the server at %s is still training, wait until it says that it is listening", err, t.url)
	}
	if err != nil || response.Header.Get(control.ServerHeader) == "" {
		return nil, ctx.Err() // some other server, which may treat an unknown path as it likes
	}
	name := fmt.Sprintf("the %s at %s", response.Header.Get(control.ServerHeader), t.url)
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s %w: %s", name, errUntrusted, strings.TrimSpace(string(body)))
	}
	info := new(control.Info)
	if err := json.Unmarshal(body, info); err != nil {
		return nil, fmt.Errorf("%s did not describe itself: %w", name, err)
	}
	var servers chain
	for ; info != nil; info = info.Upstream {
		if len(servers) > 0 {
			name = fmt.Sprintf("the %s behind %s", info.Role, name)
		}
		if info.Direct {
			return nil, fmt.Errorf("%s %w", name, errDirect)
		}
		if info.OriginError != "" {
			return nil, fmt.Errorf("%s cannot serve: %s", name, info.OriginError)
		}
		servers = append(servers, info)
	}
	return servers, nil
}
