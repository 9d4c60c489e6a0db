package runlog

import (
	"bytes"
	"encoding/json"
	"strconv"
	"time"
)

// line encodes an event as encoding/json would, in a fraction of its time.
type line struct {
	text []byte
	// escapes is true if a string needs escaping, which is left to encoding/json.
	escapes bool
}

// appendEvent appends an event as a line of JSON. It reports false if a string needs escaping.
func appendEvent(text []byte, e *Event) (_ []byte, ok bool) {
	l := line{text: text}
	l.quote(`{"type":`, string(e.Type))
	l.quote(`,"client":`, e.Client)
	l.quote(`,"url":`, e.URL)
	l.millis(`,"start_ms":`, e.Start)
	l.millis(`,"elapsed_ms":`, e.Elapsed)
	l.quote(`,"outcome":`, string(e.Outcome))
	if e.Lag != nil {
		l.millis(`,"lag_ms":`, *e.Lag)
	}
	l.number(`,"bytes":`, e.Bytes)
	l.number(`,"size":`, e.Size)
	l.flag(`,"part":true`, e.Subresource)
	l.word(`,"method":`, e.Method)
	l.number(`,"status":`, int64(e.Status))
	before := `,"hints":[`
	for _, hint := range e.Hints {
		l.quote(before, hint)
		before = ","
	}
	l.flag("]", len(e.Hints) > 0)
	l.word(`,"error":`, e.Error)
	l.word(`,"content_type":`, e.ContentType)
	l.word(`,"found_by":`, string(e.FoundBy))
	l.number(`,"request":`, int64(e.Request))
	if e.Prefetched != 0 {
		l.millis(`,"prefetched_ms":`, e.Prefetched)
	}
	l.flag(`,"stale_hit":true`, e.StaleHit)
	l.number(`,"visit":`, int64(e.VisitNumber))
	l.number(`,"visit_pages":`, int64(e.VisitPages))
	l.word(`,"profile":`, e.Profile)
	l.flag(`,"bystander":true`, e.Bystander)
	return append(l.text, "}\n"...), !l.escapes
}

// needsNoEscape reports whether c can appear as it is in a JSON string.
func needsNoEscape(c byte) bool { return ' ' <= c && c <= '~' && c != '"' && c != '\\' }

func (l *line) quote(key, value string) {
	for _, c := range []byte(value) {
		if !needsNoEscape(c) {
			l.escapes = true
		}
	}
	l.text = append(append(append(append(l.text, key...), '"'), value...), '"')
}

func (l *line) word(key, value string) {
	if value != "" {
		l.quote(key, value)
	}
}

func (l *line) number(key string, value int64) {
	if value != 0 {
		l.text = strconv.AppendInt(append(l.text, key...), value, 10)
	}
}

func (l *line) flag(member string, set bool) {
	if set {
		l.text = append(l.text, member...)
	}
}

// maxExact is the time up to which a float holds each nanosecond, being good for 15 digits.
const maxExact = Millis(1e15)

func (l *line) millis(key string, m Millis) {
	const each = int64(time.Millisecond)
	l.text = append(l.text, key...)
	if m < 0 || m >= maxExact {
		l.text = strconv.AppendFloat(l.text, m.Float(), 'f', -1, 64)
		return
	}
	l.text = strconv.AppendInt(l.text, int64(m)/each, 10)
	if fraction := int64(m) % each; fraction != 0 {
		point := len(l.text)
		l.text = strconv.AppendInt(l.text, each+fraction, 10) // the leading 1 pads it with zeros
		l.text[point] = '.'
		l.text = bytes.TrimRight(l.text, "0")
	}
}

// cursor reads a line that is formatted exactly as appendEvent does it. Any other is left to encoding/json.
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
	return *other, err
}

func (d *decoder) decodeFast(text []byte) (e Event, ok bool) {
	c := cursor{rest: text}
	e.Type = Type(intern(&d.words, c.string(`{"type":"`)))
	e.Client = intern(&d.clients, c.string(`,"client":"`))
	e.URL = intern(&d.urls, c.string(`,"url":"`))
	e.Start, e.Elapsed = c.millis(`,"start_ms":`), c.millis(`,"elapsed_ms":`)
	e.Outcome = Outcome(intern(&d.words, c.string(`,"outcome":"`)))
	if c.skip(`,"lag_ms":`) {
		e.Lag = new(c.millis(""))
	}
	e.Bytes, e.Size, e.Subresource = c.number(`,"bytes":`), c.number(`,"size":`), c.skip(`,"part":true`)
	e.Method, e.Status = intern(&d.words, c.string(`,"method":"`)), c.count(`,"status":`)
	if c.skip(`,"hints":["`) {
		for more := true; more; more = c.skip(`,"`) {
			e.Hints = append(e.Hints, intern(&d.urls, c.string("")))
		}
		c.failed = !c.skip("]") || c.failed
	}
	e.Error, e.ContentType = string(c.string(`,"error":"`)), intern(&d.words, c.string(`,"content_type":"`))
	e.FoundBy = Evidence(intern(&d.words, c.string(`,"found_by":"`)))
	e.Request, e.Prefetched = c.count(`,"request":`), c.millis(`,"prefetched_ms":`)
	e.StaleHit = c.skip(`,"stale_hit":true`)
	e.VisitNumber, e.VisitPages = c.count(`,"visit":`), c.count(`,"visit_pages":`)
	e.Profile, e.Bystander = intern(&d.words, c.string(`,"profile":"`)), c.skip(`,"bystander":true`)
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

// string, like the other readers, returns nothing if the key is not next.
func (c *cursor) string(key string) []byte {
	if !c.skip(key) {
		return nil
	}
	end := 0
	for end < len(c.rest) && needsNoEscape(c.rest[end]) {
		end++
	}
	value := c.rest[:end]
	c.rest = c.rest[end:]
	c.failed = !c.skip(`"`) || c.failed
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

func (c *cursor) whole(key string, maxDigits int) (value int64, found bool) {
	if !c.skip(key) {
		return 0, false
	}
	startsWithZero := len(c.rest) > 0 && c.rest[0] == '0'
	value, count := c.digits(maxDigits)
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
