package runlog

import (
	"strconv"
	"time"
)

// line spells an event as encoding/json would, in a fraction of its time.
type line struct {
	text []byte
	// escapes is true if a string needs them, and so encoding/json.
	escapes bool
}

// appendEvent reports false for an event that it cannot spell.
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

// standsForItself reports whether a byte of a JSON string does, whatever is around it.
func standsForItself(c byte) bool { return ' ' <= c && c <= '~' && c != '"' && c != '\\' }

func (l *line) quote(key, value string) {
	for _, c := range []byte(value) {
		if !standsForItself(c) {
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

// mostExact is the time up to which a float holds each nanosecond, being good for 15 digits.
const mostExact = Millis(1e15)

func (l *line) millis(key string, m Millis) {
	const each = int64(time.Millisecond)
	if l.text = append(l.text, key...); m < 0 || m >= mostExact {
		l.text = strconv.AppendFloat(l.text, m.Float(), 'f', -1, 64)
		return
	}
	if l.text = strconv.AppendInt(l.text, int64(m)/each, 10); int64(m)%each != 0 {
		point := len(l.text)
		l.text = strconv.AppendInt(l.text, each+int64(m)%each, 10) // whose 1 keeps the zeros after it
		for l.text[point] = '.'; l.text[len(l.text)-1] == '0'; {
			l.text = l.text[:len(l.text)-1]
		}
	}
}
