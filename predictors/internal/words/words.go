// Package words is the clicked-word list of El-Saddik, Griwodz and Steinmetz,
// whose proxy was called MOPER.
package words

import (
	"context"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
	"github.com/prefetchlab/prefetchlab/predictors/internal/links"
	"github.com/prefetchlab/prefetchlab/predictors/internal/option"
)

var (
	minScore = option.New("MinScore", 1, hintsapi.Between(1, 1_000_000),
		"The lowest sum of its words' counts for which a link is hinted.")
	synonymsFile = option.New("Synonyms", "", nil, "A text file. The words of each line count as one.")
	maxWords     = option.New("MaxWords", 2000, hintsapi.Between(2, 10_000_000),
		"Words in one user's list. When it is full, the rarer half is forgotten.")
	maxUsers = option.New("MaxUsers", 20_000, option.Positive,
		"Users who have a list. The one who clicked least recently is forgotten first.")
)

// Spec describes the predictor.
var Spec = hintsapi.Spec{
	Name:    "words",
	Summary: "Clicked words (MOPER): hints the links whose words this user has clicked before. Needs links.",
	Options: []hintsapi.Declared{links.MaxLinks, minScore, synonymsFile, maxWords, maxUsers},
	New:     func() hintsapi.Predictor { return &lists{} },
}

type lists struct {
	maxLinks, minScore, maxWords int
	synonyms                     thesaurus
	// Table has each client's clicked-word list.
	counts.Table[string, counts.Tally]
}

func (*lists) Needs() hintsapi.Needs { return hintsapi.Needs{Links: true} }

func (*lists) Sweep() hintsapi.Sweep {
	return hintsapi.Sweep{Option: minScore.Name, Cautious: 50, Eager: 1}
}

func (l *lists) PrefetchInit(_ context.Context, env hintsapi.Env) (err error) {
	l.maxLinks, l.minScore, l.maxWords = links.MaxLinks.Get(env), minScore.Get(env), maxWords.Get(env)
	l.Table = counts.NewTable[string, counts.Tally](maxUsers.Get(env), nil)
	l.synonyms, err = thesauri.Read(synonymsFile.Get(env))
	return err
}

func (l *lists) GetHints(x *hintsapi.Exchange) (hints []hintsapi.Hint) {
	var list counts.Tally
	if known, ok := l.Peek(x.Client); ok {
		list = *known
	}
	// The click that led here counts at once, though UpdateStats has yet to see it.
	clicked := l.clicked(x)
	if len(list)+len(clicked) == 0 {
		return nil
	}
	for _, link := range x.Links {
		score := 0.0
		for _, word := range l.wordsOf(link.Text) {
			score += list[word]
			if slices.Contains(clicked, word) {
				score++
			}
		}
		if score >= float64(l.minScore) && !links.IsDynamic(link.URL) {
			hints = append(hints, hintsapi.Hint{URL: link.URL, Score: score})
		}
	}
	counts.SortByScore(hints)
	return hints[:min(len(hints), l.maxLinks)]
}

func (l *lists) UpdateStats(x *hintsapi.Exchange) {
	if x.IsAccess() {
		for _, word := range l.clicked(x) {
			l.Of(x.Client).Add(word, l.maxWords)
		}
	}
}

func (l *lists) clicked(x *hintsapi.Exchange) []string {
	if x.Click == nil {
		return nil
	}
	return l.wordsOf(x.Click.Text)
}

func (l *lists) wordsOf(text string) []string {
	keep := func(word string) bool { return isLongOrCapitals(word) || l.synonyms.has(word) }
	return l.synonyms.merge(Split(text, keep))
}

func isLongOrCapitals(word string) bool {
	const longEnough = 4
	has := func(class func(rune) bool) bool { return strings.ContainsFunc(word, class) }
	return has(unicode.IsLetter) &&
		(utf8.RuneCountInString(word) >= longEnough || has(unicode.IsUpper) && !has(unicode.IsLower))
}
