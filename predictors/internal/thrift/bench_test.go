package thrift_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/predictors/internal/thrift"
)

type variant struct{ label, predictor string }

// nothingAhead sends no hints with a prefetch.
type nothingAhead struct{ hintsapi.Predictor }

func (n nothingAhead) GetHints(x *hintsapi.Exchange) []hintsapi.Hint {
	if x.Kind == hintsapi.Prefetch {
		return nil
	}
	return n.Predictor.GetHints(x)
}

func registerVariants() (variants []variant) {
	add := func(label string, spec hintsapi.Spec) {
		spec.Name = fmt.Sprint("thrift", len(variants))
		if _, taken := hintsapi.Lookup(spec.Name); !taken {
			hintsapi.Register(spec)
		}
		variants = append(variants, variant{label, spec.Name})
	}
	add("Nothing", thrift.Spec)
	for i, group := range thrift.FeatureGroups {
		add(group.Name, thrift.Without(i, i))
	}
	add("All groups but the first", thrift.Without(1, len(thrift.FeatureGroups)-1))
	spec := thrift.Spec
	spec.New = func() hintsapi.Predictor { return nothingAhead{thrift.Spec.New()} }
	add("Hints on prefetches", spec)
	return variants
}

// BenchmarkFeatures prints a table of docs/predictors/thrift.md.
func BenchmarkFeatures(b *testing.B) {
	variants := registerVariants()
	for b.Loop() {
		fmt.Println("| Left out | NASA | EPA | BLOG |\n|---|--:|--:|--:|")
		whole := map[string]float64{}
		for i, v := range variants {
			fmt.Print("| ", v.label, " |")
			for _, log := range []string{"nasa-1995-08-01", "epa-1995-08-30", "blog-2013-09-18"} {
				runs := simulate(b, testenv.Shared(b, "traces/"+log+".log.gz"), []string{"run.Seed=1,2,3,4,5"},
					"client.ReportHits=true", "surrogate.predictor.Name="+v.predictor)
				var saved float64
				for _, run := range runs {
					saved += 100 * *run.NavigationLatencySaved / float64(len(runs))
				}
				if i == 0 {
					whole[log] = saved
					fmt.Printf(" %.1f%% |", saved)
				} else {
					fmt.Printf(" %+.1f |", saved-whole[log])
				}
			}
			fmt.Println()
		}
	}
}

// BenchmarkSpeed times whole simulations, so dg's is mostly the simulator's own.
func BenchmarkSpeed(b *testing.B) {
	log, took := testenv.Shared(b, "traces/nasa-1995-08-01.log.gz"), map[string]time.Duration{}
	for b.Loop() {
		for _, name := range []string{"thrift", "dg"} {
			start := time.Now()
			simulate(b, log, nil, "client.ReportHits=true", "surrogate.predictor.Name="+name)
			took[name] += time.Since(start)
		}
	}
	b.ReportMetric(took["thrift"].Seconds()/float64(b.N), "s/thrift")
	b.ReportMetric(float64(took["thrift"])/float64(took["dg"]), "thrift/dg")
}
