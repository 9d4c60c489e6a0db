package replay

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/prefetchlab/prefetchlab/conf"
)

// draw returns a pseudo-random number in [0, 1) that depends only on its arguments. Unlike
// a stream of random numbers, it gives a client the same draws in the baseline and in
// every variant, in both engines, whatever else happens.
func draw(settings *conf.Settings, purpose, client, url string) float64 {
	sum := sha256.Sum256(fmt.Appendf(nil, "%d %s %s %s", settings.Run.Seed, purpose, client, url))
	return float64(binary.BigEndian.Uint64(sum[:])>>11) / (1 << 53)
}

func profileOf(settings *conf.Settings, client string) conf.Profile {
	c := &settings.Client
	if len(c.Profile) == 0 {
		return conf.Profile{Bandwidth: c.Bandwidth, ConnectDelay: c.ConnectDelay, ServerDelay: c.ServerDelay}
	}
	total := 0.0
	for _, share := range c.Profile {
		total += share.Weight
	}
	left, chosen := float64(total*draw(settings, "profile", client, "")), ""
	for _, share := range c.Profile {
		if left >= 0 {
			left, chosen = left-share.Weight, share.Name
		}
	}
	profiles := conf.Profiles()
	return profiles[slices.IndexFunc(profiles, func(p conf.Profile) bool { return p.Name == chosen })]
}

// isBystander reports whether a client is outside client.PrefetchShare, and so never prefetches.
func isBystander(settings *conf.Settings, client string) bool {
	share := settings.Client.PrefetchShare
	return share < 1 && draw(settings, "bystander", client, "") >= share
}

// jitterFactor returns what jitter multiplies a transfer's delays by.
func jitterFactor(settings *conf.Settings, client, url string) float64 {
	jitter := settings.Client.Jitter
	if jitter == 0 {
		return 1
	}
	return 1 + float64(jitter*(2*draw(settings, "jitter", client, url)-1))
}
