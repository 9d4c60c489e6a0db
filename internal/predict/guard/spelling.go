package guard

import (
	"path"
	"slices"
	"strings"
	"unicode"

	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// spelling is what the text of a URL suggests. The graver comes later.
type spelling uint8

const (
	unread spelling = iota
	allowed
	plain
	// opaque holds what may be a secret, or merely the name of something public.
	opaque
	file
	// secret names its token, which a fetch may use up.
	secret
	acting
	denied
)

func (s spelling) objection() Reason {
	return [...]Reason{file: Download, secret: HoldsToken, acting: ChangesState, denied: Denied}[s]
}

// shortName is the most words in the name of an action. More are rather a title.
const shortName = 3

func readTarget(target string) spelling {
	dir, query, _ := strings.Cut(target, "?")
	contentType := weburl.GuessType(dir)
	isPart := weburl.IsSubresource(dir, contentType)
	// Style sheets, scripts and fonts are named for their hashes. An image may be private.
	hashed := isPart && !strings.HasPrefix(contentType, "image/")

	found := plain
	if downloadExtensions[weburl.Extension(dir)] {
		found = file
	}
	segments := strings.Split(weburl.Unescape(dir), "/")
	for i, segment := range segments {
		segment, parameters, _ := strings.Cut(segment, ";")
		isFile := isPart && i == len(segments)-1
		found = max(found, readName(segment, isFile), readQuery(parameters, hashed))
		if !hashed && holdsRandom(segment) || !isFile && holdsMailAddress(segment) {
			found = max(found, opaque)
		}
	}
	return max(found, readQuery(query, hashed))
}

// readName reads a segment of a path, or a name or value in a query. The file of
// a part is often named for the button that it shows.
func readName(name string, ofPart bool) spelling {
	if extension := path.Ext(name); scriptExtensions[strings.ToLower(extension)] {
		name = strings.TrimSuffix(name, extension)
	}
	words := wordsOf(name)
	switch {
	case len(words) == 0:
	case hasPhrase(words):
		return acting
	case ofPart:
	case changesThing(words) || words[0] == "delete" || words[0] == "remove":
		return acting
	case len(words) > shortName:
	case wholeNames[strings.Join(words, "")] || slices.ContainsFunc(words, isAction):
		return acting
	case slices.Contains(words, "token") || slices.Contains(words, "nonce"):
		return secret
	}
	return plain
}

func hasPhrase(words []string) bool {
	for i, word := range words {
		if slices.ContainsFunc(leavings, func(stem string) bool { return strings.HasPrefix(word, stem) || strings.HasSuffix(word, stem) }) {
			return true
		}
		for _, next := range words[i+1 : min(i+shortName, len(words))] {
			if phrases[word] {
				return true
			}
			word += next
		}
		if phrases[word] {
			return true
		}
	}
	return false
}

// changesThing finds a verb with its object, in words of their own or run together.
func changesThing(words []string) bool {
	if slices.ContainsFunc(words, isIn(verbs)) && slices.ContainsFunc(words, isIn(things)) {
		return true
	}
	return slices.ContainsFunc(words, func(word string) bool {
		for end := range len(word) {
			if verbs[word[:end]] || word[:end] == "to" {
				for start := end; start < len(word); start++ {
					if things[word[start:]] {
						return true
					}
				}
			}
			if end == longestVerb {
				break
			}
		}
		return false
	})
}

func isIn(set map[string]bool) func(string) bool { return func(word string) bool { return set[word] } }

func isAction(word string) bool {
	return actions[word] || !innocents[word] && slices.ContainsFunc(actionStems, func(stem string) bool { return strings.HasPrefix(word, stem) })
}

func readQuery(query string, hashed bool) spelling {
	found := plain
	for pair := range strings.FieldsFuncSeq(query, func(c rune) bool { return c == '&' || c == ';' }) {
		name, value, _ := strings.Cut(pair, "=")
		name, value = weburl.Unescape(name), weburl.Unescape(value)
		words := wordsOf(name)
		key := strings.Join(words, "")
		if innocents[key] {
			continue
		}
		found = max(found, readName(name, false))
		for segment := range strings.SplitSeq(value, "/") {
			if !searchKeys[key] {
				found = max(found, readName(segment, false))
			}
		}
		switch {
		case actionKeys[key] && !harmlessActions[strings.ToLower(value)]:
			found = acting
		case slices.ContainsFunc(words, namesSecret) || namesSecret(key):
			found = max(found, secret)
		case !hashed && !versionKeys[key] && (holdsRandom(name) || holdsRandom(value) || holdsMailAddress(value)):
			found = max(found, opaque)
		}
	}
	return found
}

func namesSecret(word string) bool {
	return secretKeys[word] || slices.ContainsFunc(secretStems, func(stem string) bool { return strings.Contains(word, stem) })
}

// wordsOf splits at all but letters, and where a capital follows a small letter.
func wordsOf(name string) (words []string) {
	start, afterSmall := 0, false
	for i, c := range name + " " {
		if letter := unicode.IsLetter(c); !letter || afterSmall && unicode.IsUpper(c) {
			if start < i && start >= 0 {
				words = append(words, strings.ToLower(name[start:i]))
			}
			if start = i; !letter {
				start = -1
			}
		} else if start < 0 {
			start = i
		}
		afterSmall = unicode.IsLower(c)
	}
	return words
}
