//go:build linux

package e2e

import (
	"fmt"
	"regexp"
	"runtime"
	"testing"
)

// usage is what a surrogate's metrics say that it has done.
type usage struct{ requests, hints, faults, coreSeconds float64 }

func (a loadTest) usageAt(admin string) usage {
	metrics := fetch(a, clientFor(a, ""), "http://"+admin+"/metrics").body
	read := func(name string) float64 { return a.number(regexp.MustCompile(`(?m)^`+name+` (.+)`), metrics) }
	return usage{
		requests: read(`prefetchlab_response_seconds_count\{type="user"\}`), hints: read("prefetchlab_hints_total"),
		faults: read("prefetchlab_predictor_faults_total"), coreSeconds: read("process_cpu_seconds_total"),
	}
}

// warmSurrogate starts a surrogate on some cores, and loads it for long enough to give hints.
func (a loadTest) warmSurrogate(predictor string, cores ...int) (p *process, admin string) {
	admin = freeAddress(a)
	args := []string{"--predictor=" + predictor, "--admin=" + admin}
	if predictor == "dg" {
		args = append(args, quickRefresh)
	}
	onCores(a.B, cores, func() { p = a.surrogateWith(publicDir(a), args...) })
	a.load(p.url(a), "2s")
	return p, admin
}

// serialPercent finds, in a profile, the share of the one goroutine that calls the predictor.
var serialPercent = regexp.MustCompile(`([\d.]+)% +\S+/host\.\(\*queue\)\.work`)

// BenchmarkSpeedOfTheSurrogateByPredictor prints what a request costs with each predictor, and how much of that
// no further core can take over. On a machine with two cores, the surrogate's second one is also the load's.
func BenchmarkSpeedOfTheSurrogateByPredictor(b *testing.B) {
	a := newLoadTest(b)
	fmt.Println("| Predictor | CPU a request, µs | Serial share | Bound, requests a second " +
		"| Rate on 1 core | On 2 | Hints a request | Faults |\n|---|--:|--:|--:|--:|--:|--:|--:|")
	for _, predictor := range []string{"none", "dg", "ppm", "knn", "thrift"} {
		p, admin := a.warmSurrogate(predictor, serverCore)
		before := a.usageAt(admin)
		profile, onOne := a.profile(p.url(b), admin, 5)
		after := a.usageAt(admin)
		p.terminate(b)
		p, _ = a.warmSurrogate(predictor, serverCore, runtime.NumCPU()-1)
		onTwo := a.load(p.url(b), "2s")
		p.terminate(b)

		requests := after.requests - before.requests
		seconds, serial := (after.coreSeconds-before.coreSeconds)/requests, " | "
		if predictor != "none" {
			percent := a.number(serialPercent, profile)
			serial = fmt.Sprintf("%.0f%% | %.0f,000", percent, 100/(percent*seconds)/1000)
		}
		fmt.Printf("| `%s` | %.0f | %s | %.0f | %.0f | %.1f | %.0f |\n", predictor, 1e6*seconds, serial,
			onOne, onTwo, (after.hints-before.hints)/requests, after.faults-before.faults)
	}
}
