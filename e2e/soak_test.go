//go:build unix

package e2e

import (
	"fmt"
	"math"
	"net/http"
	"regexp"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// BenchmarkSoak is `make soak`: a million distinct URLs, and a new client for every fourth.
func BenchmarkSoak(b *testing.B) {
	const fifths, requests, workers = 5, 1_000_000, 8
	liveHeap := regexp.MustCompile(`# HeapAlloc = (\d+)`)
	resident := regexp.MustCompile(`\nprocess_resident_memory_bytes (\S+)`)
	for program, args := range servers(newOrigin(b, freshPage)) {
		b.Run(program, func(b *testing.B) {
			admin := freeAddress(b)
			args := append(args, "--listen=0", "--admin", admin, "--log=/dev/null", "--state=model.json",
				"--set=proxy.CacheSize=64MB")
			url := startFor(b, time.Hour, b.TempDir(), program, args...).url(b)
			megabytes := func(path string, figure *regexp.Regexp) float64 {
				body := fetch(b, http.DefaultClient, "http://"+admin+path).body
				bytes, _ := strconv.ParseFloat(figure.FindStringSubmatch(body)[1], 64)
				return math.Round(bytes / 1e6)
			}
			var heaps, residents []float64
			for fifth := range fifths {
				var load sync.WaitGroup
				for worker := range workers {
					load.Go(func() {
						client, each := clientFor(b, ""), requests/fifths/workers
						for n := (fifth*workers + worker) * each; n < (fifth*workers+worker+1)*each; n++ {
							fetch(b, client, fmt.Sprint(url, "/page/", n),
								fmt.Sprint("User-Agent: ", n/4), fmt.Sprint("Referer: ", url, "/page/", n-1))
						}
					})
				}
				load.Wait()
				residents = append(residents, megabytes("/metrics", resident))
				// The lesser of two readings is not that of a save under way.
				first := megabytes("/debug/pprof/heap?gc=1&debug=1", liveHeap)
				time.Sleep(3 * time.Second)
				heaps = append(heaps, min(first, megabytes("/debug/pprof/heap?gc=1&debug=1", liveHeap)))
			}
			b.Log("MB after each fifth: live heap", heaps, "resident", residents)
			assert.Less(b, heaps[fifths-1], 1.1*heaps[fifths/2])
		})
	}
}
