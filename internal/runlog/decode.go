package runlog

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// cursor reads a line that is formatted exactly as appendEvent does it, or with members left out.
// Any other is left to encoding/json.
type cursor struct {
	rest   []byte
	failed bool
}

// decoder decodes events, and interns the strings that repeat.
type decoder struct{ words, clients, urls map[string]string }

func (d *decoder) decode(text []byte) (e Event, err error) {
	if e, ok := d.decodeFast(text); ok {
		return e, nil
	}
	other := new(Event)
	err = json.Unmarshal(text, other)
	// An empty list is nil, as on the fast path.
	other.Hints, other.Predictions = slices.Concat(other.Hints), slices.Concat(other.Predictions)
	return *other, err
}

func (d *decoder) decodeFast(text []byte) (e Event, ok bool) {
	c := cursor{rest: text}
	word := func(key string) string { return intern(&d.words, c.string(key)) }
	e.Type = Type(word(`{"type":`))
	e.Client = intern(&d.clients, c.string(`,"client":`))
	e.URL = intern(&d.urls, c.string(`,"url":`))
	e.Start, e.Elapsed = c.millis(`,"start_ms":`), c.millis(`,"elapsed_ms":`)
	e.Outcome, e.Lag = Outcome(word(`,"outcome":`)), c.optionalMillis(`,"lag_ms":`)
	e.Bytes, e.Size, e.Subresource = c.int64(`,"bytes":`), c.int64(`,"size":`), c.bool(`,"part":`)
	e.Method, e.Status = word(`,"method":`), c.int(`,"status":`)
	for more := c.list(`,"hints":[`); more; more = c.nextItem() {
		e.Hints = append(e.Hints, intern(&d.urls, c.string("")))
	}
	e.Error, e.ContentType = string(c.string(`,"error":`)), word(`,"content_type":`)
	e.FoundBy = Evidence(word(`,"found_by":`))
	e.Kind, e.Redirect = kinds.Named(word(`,"kind":`)), c.bool(`,"redirect":`)
	e.Request, e.Prefetched = c.int(`,"request":`), c.millis(`,"prefetched_ms":`)
	e.OriginWait, e.StaleHit = c.millis(`,"origin_wait_ms":`), c.bool(`,"stale_hit":`)
	e.VisitNumber, e.VisitPages = c.int(`,"visit":`), c.int(`,"visit_pages":`)
	e.Profile, e.Bystander = word(`,"profile":`), c.bool(`,"bystander":`)
	e.LCP, e.Earlier = c.optionalMillis(`,"lcp_ms":`), Earlier(word(`,"earlier":`))
	e.InTraining = c.bool(`,"in_training":`)
	if id := c.string(`,"id":`); id != nil && e.ID.UnmarshalText(id) != nil {
		return e, false
	}
	for more := c.list(`,"predictions":[`); more; more = c.nextItem() {
		c.expect("{")
		url := intern(&d.urls, c.string(`"url":`))
		e.Predictions = append(e.Predictions, Prediction{url, c.score(), word(`,"withheld":`)})
		c.expect("}")
	}
	e.Group = Group(word(`,"group":`))
	e.FirstByte, e.Delivery = c.optionalMillis(`,"first_byte_ms":`), Delivery(word(`,"delivery":`))
	return e, !c.failed && e.Type != "" && (string(c.rest) == "}\n" || string(c.rest) == "}\r\n")
}

// intern returns text as a string, reusing a recent copy if there is one.
func intern(known *map[string]string, text []byte) string {
	const maxKnown, maxLength = 1 << 14, 256
	if len(text) == 0 || len(text) > maxLength {
		return string(text)
	}
	s, ok := (*known)[string(text)]
	if !ok {
		if *known == nil {
			*known = map[string]string{}
		} else if len(*known) == maxKnown {
			clear(*known)
		}
		s = string(text)
		(*known)[s] = s
	}
	return s
}

func (c *cursor) skip(text string) bool {
	found := len(c.rest) >= len(text) && string(c.rest[:len(text)]) == text
	if found {
		c.rest = c.rest[len(text):]
	}
	return found
}

func (c *cursor) expect(text string) { c.failed = !c.skip(text) || c.failed }

// value reads a key, and reports whether a value other than null follows.
func (c *cursor) value(key string) bool { return c.skip(key) && !c.skip(null) }

// list reads a key with its opening bracket, and reports whether an item follows.
func (c *cursor) list(key string) bool { return c.skip(key) && !c.skip("]") }

func (c *cursor) nextItem() bool {
	if c.skip(",") {
		return true
	}
	c.expect("]")
	return false
}

func (c *cursor) bool(key string) bool {
	if !c.value(key) || c.skip("false") {
		return false
	}
	c.expect("true")
	return true
}

func (c *cursor) score() (s Score) {
	if !c.value(`,"score":`) {
		return s
	}
	end := max(bytes.IndexByte(c.rest, ','), 0)
	number := c.rest[:end]
	value, err := strconv.ParseFloat(string(number), 64)
	c.rest, c.failed = c.rest[end:], c.failed || err != nil || !json.Valid(number)
	return Score{value, true}
}

// string, like the other readers, returns nothing if the key is not next, or its value is null.
func (c *cursor) string(key string) []byte {
	if !c.value(key) {
		return nil
	}
	c.expect(`"`)
	end := 0
	for end < len(c.rest) && needsNoEscape(c.rest[end]) {
		end++
	}
	value := c.rest[:end]
	c.rest = c.rest[end:]
	c.expect(`"`)
	return value
}

// digits reads an unsigned number of 1 to maxDigits digits.
func (c *cursor) digits(maxDigits int) (value int64, count int) {
	for ; count < len(c.rest) && '0' <= c.rest[count] && c.rest[count] <= '9'; count++ {
		value = 10*value + int64(c.rest[count]-'0')
	}
	c.rest, c.failed = c.rest[count:], c.failed || count == 0 || count > maxDigits
	return value, count
}

func (c *cursor) integer(key string, maxDigits int) (value int64, found bool) {
	if !c.value(key) {
		return 0, false
	}
	startsWithZero := len(c.rest) > 0 && c.rest[0] == '0'
	value, count := c.digits(maxDigits)
	c.failed = c.failed || startsWithZero && count > 1
	return value, true
}

func (c *cursor) int64(key string) int64 {
	value, _ := c.integer(key, 18)
	return value
}

func (c *cursor) int(key string) int {
	value, _ := c.integer(key, 9)
	return int(value)
}

func (c *cursor) optionalMillis(key string) *Millis {
	if !c.value(key) {
		return nil
	}
	return new(c.millis(""))
}

func (c *cursor) millis(key string) (m Millis) {
	const places = 6
	text := c.rest
	whole, found := c.integer(key, 12)
	m = Millis(whole * int64(time.Millisecond))
	if found && c.skip(".") {
		fraction, count := c.digits(places)
		for ; count < places; count++ {
			fraction *= 10
		}
		m += Millis(fraction)
	}
	if m >= maxExact && m.UnmarshalJSON(text[len(key):len(text)-len(c.rest)]) != nil { // to round as a float does
		c.failed = true
	}
	return m
}
