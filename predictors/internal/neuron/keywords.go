package neuron

import (
	"cmp"
	"maps"
	"slices"
	"unicode"
	"unicode/utf8"

	"github.com/prefetchlab/prefetchlab/predictors/internal/words"
)

// The desired outputs, which the paper calls d.
const (
	unwanted = 0
	wanted   = 1
)

// keywords is the paper's keyword list.
type keywords map[string]keyword

type keyword struct {
	Weight  float64 `json:"weight"`
	Falling bool    `json:"falling,omitempty"`
}

func keywordsOf(text string) []string {
	return words.Split(text, func(word string) bool {
		first, _ := utf8.DecodeRuneInString(word)
		return unicode.IsUpper(first) || unicode.IsTitle(first)
	})
}

func (k keywords) score(text string) (sum float64) {
	if len(k) == 0 {
		return 0
	}
	for _, word := range keywordsOf(text) {
		sum += k[word].Weight
	}
	return sum
}

// rule is how keywords are trained and purged.
type rule struct {
	rate, purgeBelow float64
	maxKeywords      int
}

// train is the LMS rule. Weights are kept from -1 to 1, since it diverges where
// the rate times the number of a link's keywords is over 2.
func (r rule) train(list *keywords, text string, desired float64) {
	if *list == nil {
		*list = keywords{}
	}
	k := *list
	step := float64(r.rate * (desired - k.score(text)))
	for _, word := range keywordsOf(text) {
		old, listed := k[word]
		if !listed && desired == unwanted {
			continue
		}
		if !listed {
			r.makeRoom(k)
		}
		k[word] = keyword{Weight: min(max(old.Weight+step, -1), 1), Falling: step < 0}
	}
}

func (r rule) makeRoom(k keywords) {
	if len(k) >= r.maxKeywords {
		maps.DeleteFunc(k, func(_ string, w keyword) bool { return w.Falling && w.Weight < r.purgeBelow })
	}
	for len(k) >= r.maxKeywords {
		delete(k, slices.MinFunc(slices.Collect(maps.Keys(k)), func(a, b string) int {
			return cmp.Or(cmp.Compare(k[a].Weight, k[b].Weight), cmp.Compare(a, b))
		}))
	}
}
