package thrift

import "github.com/prefetchlab/prefetchlab/hintsapi"

// FeatureGroups are in the order of a vector, and each ends where the next begins.
var FeatureGroups = []struct {
	Name  string
	first feature
}{
	{"What followed this object", smoothedSame},
	{"What followed it after the same page", pairNext},
	{"The visit's earlier pages", previousSame},
	{"The back button", child},
	{"Directories and spelling", directoryNext},
	{"Popularity", popularity},
	{"Pages and their subresources", viaNext},
	{"The other candidates", shortlistTotal},
	{"Whether the visitor clicks again", depth},
	{"Whether it loads subresources", loadsSubresources},
}

// Without returns the predictor with the groups from first to last set to zero.
func Without(first, last int) hintsapi.Spec {
	end := featureCount
	if last+1 < len(FeatureGroups) {
		end = FeatureGroups[last+1].first
	}
	var ablated []feature
	for f := FeatureGroups[first].first; f < end; f++ {
		ablated = append(ablated, f)
	}
	spec := Spec
	spec.New = func() hintsapi.Predictor { return &model{limits: defaultLimits, ablated: ablated} }
	return spec
}
