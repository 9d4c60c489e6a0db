package runlog

import (
	"encoding/json"
	"time"
)

// cursor reads a line that is spelt just as appendEvent spells it. Any other is left to encoding/json.
type cursor struct {
	rest   []byte
	failed bool
}

// decoder shares the strings that come again and again.
type decoder struct{ words, clients, urls map[string]string }

func (d *decoder) decode(text []byte) (e Event, err error) {
	if e, ok := d.decodeOwn(text); ok {
		return e, nil
	}
	other := new(Event)
	err = json.Unmarshal(text, other)
	return *other, err
}

func (d *decoder) decodeOwn(text []byte) (e Event, ok bool) {
	c := cursor{rest: text}
	e.Type = Type(shared(&d.words, c.word(`{"type":"`)))
	e.Client = shared(&d.clients, c.word(`,"client":"`))
	e.URL = shared(&d.urls, c.word(`,"url":"`))
	e.Start, e.Elapsed = c.millis(`,"start_ms":`), c.millis(`,"elapsed_ms":`)
	e.Outcome = Outcome(shared(&d.words, c.word(`,"outcome":"`)))
	if c.skip(`,"lag_ms":`) {
		e.Lag = new(c.millis(""))
	}
	e.Bytes, e.Size, e.Subresource = c.number(`,"bytes":`), c.number(`,"size":`), c.skip(`,"part":true`)
	e.Method, e.Status = shared(&d.words, c.word(`,"method":"`)), c.count(`,"status":`)
	if c.skip(`,"hints":["`) {
		for more := true; more; more = c.skip(`,"`) {
			e.Hints = append(e.Hints, shared(&d.urls, c.word("")))
		}
		c.failed = !c.skip("]") || c.failed
	}
	e.Error, e.ContentType = string(c.word(`,"error":"`)), shared(&d.words, c.word(`,"content_type":"`))
	e.FoundBy = Evidence(shared(&d.words, c.word(`,"found_by":"`)))
	e.Request, e.Prefetched, e.StaleHit = c.count(`,"request":`), c.millis(`,"prefetched_ms":`), c.skip(`,"stale_hit":true`)
	e.VisitNumber, e.VisitPages = c.count(`,"visit":`), c.count(`,"visit_pages":`)
	e.Profile, e.Bystander = shared(&d.words, c.word(`,"profile":"`)), c.skip(`,"bystander":true`)
	return e, !c.failed && e.Type != "" && (string(c.rest) == "}\n" || string(c.rest) == "}\r\n")
}

// shared returns a string that it has returned lately, if it can.
func shared(known *map[string]string, text []byte) string {
	const mostKnown, longest = 1 << 14, 256
	if len(text) == 0 || len(text) > longest {
		return string(text)
	}
	s, ok := (*known)[string(text)]
	if !ok {
		if *known == nil {
			*known = map[string]string{}
		} else if len(*known) == mostKnown {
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

// word, like the others, returns nothing if the key is not next.
func (c *cursor) word(key string) []byte {
	if !c.skip(key) {
		return nil
	}
	end := 0
	for end < len(c.rest) && standsForItself(c.rest[end]) {
		end++
	}
	word := c.rest[:end]
	c.rest = c.rest[end:]
	c.failed = !c.skip(`"`) || c.failed
	return word
}

// digits reads from one up to most of them.
func (c *cursor) digits(most int) (value int64, count int) {
	for ; count < len(c.rest) && '0' <= c.rest[count] && c.rest[count] <= '9'; count++ {
		value = 10*value + int64(c.rest[count]-'0')
	}
	c.rest, c.failed = c.rest[count:], c.failed || count == 0 || count > most
	return value, count
}

func (c *cursor) whole(key string, mostDigits int) (value int64, found bool) {
	if !c.skip(key) {
		return 0, false
	}
	startsWithZero := len(c.rest) > 0 && c.rest[0] == '0'
	value, count := c.digits(mostDigits)
	c.failed = c.failed || startsWithZero && count > 1
	return value, true
}

func (c *cursor) number(key string) int64 {
	value, _ := c.whole(key, 18)
	return value
}

func (c *cursor) count(key string) int {
	value, _ := c.whole(key, 9)
	return int(value)
}

func (c *cursor) millis(key string) (m Millis) {
	const places = 6
	text := c.rest
	whole, found := c.whole(key, 12)
	if m = Millis(whole * int64(time.Millisecond)); found && c.skip(".") {
		fraction, count := c.digits(places)
		for ; count < places; count++ {
			fraction *= 10
		}
		m += Millis(fraction)
	}
	if m >= mostExact && m.UnmarshalJSON(text[len(key):len(text)-len(c.rest)]) != nil { // which rounds as a float does
		c.failed = true
	}
	return m
}
