package classify

import (
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// poolLevels is how many pools a URL is in.
const poolLevels = 4

// pool is the URLs of one shape, which share their evidence.
type pool struct {
	tally
	shape string
	hint  hint
}

// maxChoices is the number of values up to which a parameter chooses what a URL does, as action=raw does.
// One with more values says what it is done to.
const maxChoices = 12

// formPools gives a tally and pools to each URL whose kind behaviour may decide.
func (c *classifier) formPools() {
	var open []int32
	for r := range c.Requests.All {
		page := c.pageOf(r)
		isPersons := page >= 0 && !r.Skipped && c.Clients[r.Client].Robot == NoEvidence
		if isPersons && page != r.URL && !c.urls[r.URL].isIcon {
			c.urls[page].isReferer = c.site.hasReferers
		}
		if r.Kind == kinds.Unknown && !r.Skipped {
			c.urls[r.URL].isOpen = true
		}
	}
	choices := choices{}
	for i := range c.urls {
		u := &c.urls[i]
		if u.isOpen || u.isReferer && u.evidence == Spelling && u.byName == kinds.Unknown {
			u.tally = &tally{urls: 1, referers: count(u.isReferer)}
			open = append(open, int32(i))
			choices.add(c.URLs[i].Text)
		}
	}
	type key struct {
		level int
		shape string
	}
	numbers := map[key]int32{}
	for _, i := range open {
		for level, shape := range shapesOf(c.URLs[i].Text, choices) {
			number, known := numbers[key{level, shape}]
			if !known {
				number = int32(len(c.pools))
				numbers[key{level, shape}], c.pools = number, append(c.pools, pool{shape: shape, hint: hintOf(shape)})
			}
			c.urls[i].pools[level] = number
		}
	}
	c.joinSeries(open)
}

// joinSeries makes one series of the URLs that differ only in a query's values and are no Referers: the values may
// bust a cache. Without Referers, they may as well be the pages of a list.
func (c *classifier) joinSeries(open []int32) {
	series := map[int32]int32{}
	for _, i := range open {
		if u := &c.urls[i]; c.site.hasReferers && !u.isReferer && strings.Contains(c.URLs[i].Text, "?") {
			if _, known := series[u.pools[0]]; !known {
				series[u.pools[0]] = i
			}
			u.series = series[u.pools[0]]
		}
	}
}

// choices has the first few values of each query parameter.
type choices map[string][]string

func (c choices) add(url string) {
	_, query, _ := strings.Cut(url, "?")
	for param := range strings.SplitSeq(query, "&") {
		name, value, _ := strings.Cut(param, "=")
		if values := c[name]; value != "" && len(values) <= maxChoices && !slices.Contains(values, value) {
			c[name] = append(values, value)
		}
	}
}

// shapeOf returns a query with the values of its parameters masked, but for plain words that are choices.
func (c choices) shapeOf(query string) string {
	params := strings.Split(query, "&")
	for i, param := range params {
		name, value, hasValue := strings.Cut(param, "=")
		params[i] = maskNumbers(name)
		switch n := len(c[name]); {
		case !hasValue:
		case n > 0 && n <= maxChoices && !strings.ContainsFunc(value, isNotInWord):
			params[i] += "=" + value
		default:
			params[i] += "=*" + fileExtension(value)
		}
	}
	slices.Sort(params)
	return "?" + strings.Join(slices.Compact(params), "&")
}

func isNotInWord(r rune) bool { return !isLetter(r) && r != '_' && r != '-' }

func isLetter(r rune) bool { return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' }

func isDigit(r rune) bool { return '0' <= r && r <= '9' }

// shapesOf returns the shapes of a URL, from the narrowest to the widest. Those of /shop/tea-2/reviews are
// /shop/*/reviews, /shop/**/reviews, /shop/*/* and /shop/**. A query says more of a URL than its path does.
func shapesOf(url string, c choices) [poolLevels]string {
	host, target := weburl.Split(url)
	path, query, hasQuery := strings.Cut(target, "?")
	path = maskNumbers(path)
	dir, last := cutLastSegment(path)
	top := path[:strings.IndexByte(path[1:], '/')+2]
	if len(top) > len(dir) {
		top = dir
	}
	if hasQuery {
		query = c.shapeOf(query)
		return [...]string{host + path + query, host + dir + "*" + query, host + "/**" + query, host + top + "**?*"}
	}
	ending := weburl.Extension("/" + last)
	if strings.HasSuffix(last, "/") {
		ending = "/"
	}
	sameEnd := host + top + "**/" + last
	if top == dir {
		sameEnd = host + "/*/" + last
	}
	return [...]string{host + path, sameEnd, host + dir + "*" + ending, host + top + "**"}
}

// cutLastSegment divides a path after the last slash that does not end it.
func cutLastSegment(path string) (dir, last string) {
	at := strings.LastIndexByte(path[:max(len(path)-1, 1)], '/') + 1
	return path[:at], path[at:]
}

// maskNumbers replaces each segment that has a digit by *, and keeps its extension.
func maskNumbers(path string) string {
	if !strings.ContainsFunc(path, isDigit) {
		return path
	}
	segments := strings.Split(path, "/")
	for i, segment := range segments {
		stem, extension := segment, ""
		if dot := strings.LastIndexByte(segment, '.'); dot >= 0 && isExtension(segment[dot+1:]) {
			stem, extension = segment[:dot], segment[dot:]
		}
		if strings.ContainsFunc(stem, isDigit) {
			segments[i] = "*" + extension
		}
	}
	return strings.Join(segments, "/")
}

func isExtension(text string) bool { return text != "" && len(text) <= 5 && isLetter(rune(text[0])) }

// Shape returns a URL with what varies among its like masked, as in /media/* or /**?action=*&post=*.
func Shape(url string) string {
	host, target := weburl.Split(url)
	path, _, hasQuery := strings.Cut(target, "?")
	dir, _ := cutLastSegment(path)
	if kinds.OfExtension(url) != kinds.Unknown && dir != "/" {
		return shapesOf(weburl.Join(host, path), nil)[3] + weburl.Extension(url)
	}
	switch shapes := shapesOf(url, nil); {
	case hasQuery && strings.HasSuffix(path, "/") && dir != path:
		return shapes[1]
	case hasQuery || dir == "/" && !strings.HasSuffix(path, "/"):
		return shapes[0]
	case path == "/":
		return host + path
	default:
		return shapes[2]
	}
}

// minBusterDigits is the length of a number that is more likely a time or a random one than an id.
const minBusterDigits = 9

// withoutCacheBuster masks the long numbers in a URL's query, and reports whether there are any.
func withoutCacheBuster(url string) (string, bool) {
	path, query, _ := strings.Cut(url, "?")
	digits := 0
	for _, r := range query {
		digits = (digits + 1) * count(isDigit(r))
		if digits == minBusterDigits {
			return path + choices(nil).shapeOf(query), true
		}
	}
	return url, false
}
