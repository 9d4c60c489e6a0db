package runlog

import (
	"bytes"
	"encoding/json"
	"net/http"
	"strconv"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
)

const null = "null"

// eventEncoder writes the members of an event, in a fraction of the time that encoding/json takes.
type eventEncoder struct{ text []byte }

// appendEvent appends an event as a line of JSON. All events of one role have the same members, so that
// a log loads as a table. A value is null where it is unknown or does not apply.
func appendEvent(text []byte, e *Event, role Role) []byte {
	w, isClient := eventEncoder{text: text}, role == RoleClient
	w.string(`{"type":`, string(e.Type))
	w.string(`,"client":`, e.Client)
	w.string(`,"url":`, e.URL)
	w.millis(`,"start_ms":`, e.Start)
	w.millis(`,"elapsed_ms":`, e.Elapsed)
	w.string(`,"outcome":`, string(e.Outcome))
	if isClient {
		w.optionalMillis(`,"lag_ms":`, e.Lag)
	}
	w.int(`,"bytes":`, e.Bytes)
	if e.knowsSize() {
		w.int(`,"size":`, e.Size)
	} else {
		w.null(`,"size":`)
	}
	w.bool(`,"part":`, e.Subresource)
	w.optionalString(`,"method":`, e.Method)
	w.optionalInt(`,"status":`, e.Status)
	if !isClient {
		w.hints(e.Hints)
	}
	w.optionalString(`,"error":`, e.Error)
	if !isClient {
		w.optionalString(`,"content_type":`, e.ContentType)
	}
	w.optionalString(`,"found_by":`, string(e.FoundBy))
	w.optionalString(`,"kind":`, e.Kind.String())
	if isClient {
		w.clientMembers(e)
	} else {
		w.bool(`,"stale_hit":`, e.StaleHit)
	}
	if role == RoleSurrogate {
		w.optionalMillis(`,"lcp_ms":`, e.LCP)
	}
	w.id(e.ID)
	w.predictions(e.Predictions)
	if role == RoleSurrogate {
		w.optionalString(`,"group":`, string(e.Group))
		w.optionalMillis(`,"first_byte_ms":`, e.FirstByte)
		w.optionalString(`,"delivery":`, string(e.Delivery))
	}
	return append(w.text, "}\n"...)
}

func (w *eventEncoder) clientMembers(e *Event) {
	w.bool(`,"redirect":`, e.Redirect)
	w.optionalInt(`,"request":`, e.Request)
	if e.Prefetched != 0 || e.UsedPrefetch() {
		w.millis(`,"prefetched_ms":`, e.Prefetched)
	} else {
		w.null(`,"prefetched_ms":`)
	}
	if e.OriginWait != 0 {
		w.millis(`,"origin_wait_ms":`, e.OriginWait)
	} else {
		w.null(`,"origin_wait_ms":`)
	}
	w.bool(`,"stale_hit":`, e.StaleHit)
	w.optionalInt(`,"visit":`, e.VisitNumber)
	w.optionalInt(`,"visit_pages":`, e.VisitPages)
	w.optionalString(`,"profile":`, e.Profile)
	w.bool(`,"bystander":`, e.Bystander)
	w.optionalMillis(`,"lcp_ms":`, e.LCP)
	w.optionalString(`,"earlier":`, string(e.Earlier))
	if e.InTraining || e.IsNavigation() && !e.ID.IsZero() {
		w.bool(`,"in_training":`, e.InTraining)
	} else {
		w.null(`,"in_training":`)
	}
}

// knowsSize tells an empty body from one whose size never became known.
func (e *Event) knowsSize() bool {
	cut := e.Outcome == Aborted || e.Outcome == Failed || e.Outcome == Shed || e.Outcome == Refused ||
		e.Outcome == Discarded
	fromCache := e.Status == 0 && e.Outcome != Fetched
	return e.Size != 0 || !cut && (fromCache || e.Status != 0 && e.Status != http.StatusNotModified)
}

func (w *eventEncoder) hints(urls []string) {
	w.text = append(w.text, `,"hints":[`...)
	separator := ""
	for _, url := range urls {
		w.string(separator, url)
		separator = ","
	}
	w.text = append(w.text, ']')
}

func (w *eventEncoder) id(id ID) {
	if id.IsZero() {
		w.null(`,"id":`)
		return
	}
	w.text = append(id.appendTo(append(w.text, `,"id":"`...)), '"')
}

func (w *eventEncoder) predictions(predictions []Prediction) {
	w.text = append(w.text, `,"predictions":[`...)
	before := `{"url":`
	for _, p := range predictions {
		w.string(before, p.URL)
		w.text = p.Score.appendTo(append(w.text, `,"score":`...))
		w.optionalString(`,"withheld":`, p.Withheld)
		w.text, before = append(w.text, '}'), `,{"url":`
	}
	w.text = append(w.text, ']')
}

// needsNoEscape reports whether c can appear as it is in a JSON string.
func needsNoEscape(c byte) bool { return ' ' <= c && c <= '~' && c != '"' && c != '\\' }

func (w *eventEncoder) string(key, value string) {
	w.text = append(w.text, key...)
	for _, c := range []byte(value) {
		if !needsNoEscape(c) {
			w.escaped(value)
			return
		}
	}
	w.text = append(append(append(w.text, '"'), value...), '"')
}

func (w *eventEncoder) escaped(value string) {
	var quoted bytes.Buffer
	_ = newEncoder(&quoted).Encode(value) // any string can be encoded
	w.text = append(w.text, bytes.TrimSuffix(quoted.Bytes(), []byte("\n"))...)
}

func newEncoder(to *bytes.Buffer) *json.Encoder {
	encoder := json.NewEncoder(to)
	encoder.SetEscapeHTML(false)
	return encoder
}

func (w *eventEncoder) null(key string) { w.text = append(append(w.text, key...), null...) }

func (w *eventEncoder) optionalString(key, value string) {
	if value == "" {
		w.null(key)
	} else {
		w.string(key, value)
	}
}

func (w *eventEncoder) int(key string, value int64) {
	w.text = strconv.AppendInt(append(w.text, key...), value, 10)
}

// optionalInt is for a number that is never 0.
func (w *eventEncoder) optionalInt(key string, value int) {
	if value == 0 {
		w.null(key)
	} else {
		w.int(key, int64(value))
	}
}

func (w *eventEncoder) bool(key string, value bool) {
	w.text = strconv.AppendBool(append(w.text, key...), value)
}

func (w *eventEncoder) optionalMillis(key string, m *Millis) {
	if m == nil {
		w.null(key)
	} else {
		w.millis(key, *m)
	}
}

// maxExact is the time up to which a float holds each nanosecond, being good for 15 digits.
const maxExact = Millis(1e15)

func (w *eventEncoder) millis(key string, m Millis) {
	const nanosPerMilli = int64(time.Millisecond)
	w.text = append(w.text, key...)
	if m < 0 || m >= maxExact {
		w.text = strconv.AppendFloat(w.text, m.Float(), 'f', -1, 64)
		return
	}
	w.text = strconv.AppendInt(w.text, int64(m)/nanosPerMilli, 10)
	if fraction := int64(m) % nanosPerMilli; fraction != 0 {
		point := len(w.text)
		w.text = strconv.AppendInt(w.text, nanosPerMilli+fraction, 10) // the leading 1 pads it with zeros
		w.text[point] = '.'
		w.text = bytes.TrimRight(w.text, "0")
	}
}

// writtenHeader is a Header with null for what does not apply to its log.
type writtenHeader struct {
	Header
	ShardRequests *int       `json:"shard_requests"`
	Workload      *Workload  `json:"workload"`
	BarrierStart  *time.Time `json:"met"`
	Machine       *string    `json:"machine"`
	ID            *string    `json:"id"`
	Surrogate     *string    `json:"surrogate"`
}

func (h Header) written() writtenHeader {
	h.Oracles = append([]conf.Place{}, h.Oracles...)
	h.Proxies, h.Warnings = append([]string{}, h.Proxies...), append([]string{}, h.Warnings...)
	w := writtenHeader{
		Header: h, Workload: unlessZero(h.Workload), BarrierStart: unlessZero(h.BarrierStart),
		Machine: unlessZero(h.Machine), ID: unlessZero(h.ID), Surrogate: unlessZero(h.Surrogate),
	}
	if h.Shard.IsSplit() {
		w.ShardRequests = &h.ShardRequests
	}
	return w
}

// writtenEnd is an End whose failure is null if there was none.
type writtenEnd struct {
	End
	Failure *string `json:"failure"`
}

func (e End) written() writtenEnd {
	e.Warnings = append([]string{}, e.Warnings...)
	return writtenEnd{e, unlessZero(e.Failure)}
}

func unlessZero[T comparable](value T) *T {
	var zero T
	if value == zero {
		return nil
	}
	return &value
}
