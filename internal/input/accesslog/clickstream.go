package accesslog

import (
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// itemSize stands in for the size of an item's page. With none, prefetching would seem to cost no bytes.
const itemSize = 30_000

// otherActions are words for what a visitor does with an item, other than open its page.
var otherActions = []string{"cart", "basket", "buy", "purchase", "transaction", "order", "checkout", "fav", "wish"}

// isClick reports whether a record names an item in place of a URL.
func (r *record) isClick() bool {
	return r.has(logformat.Item) && (!r.has(logformat.URL) || r[logformat.Item].Chosen && !r[logformat.URL].Chosen)
}

// setItem makes a view of an item a navigation to its page.
func (r *record) setItem(l *Line) error {
	item := strings.TrimSuffix(r[logformat.Item].value, ".0") // as a data frame saves an integer
	action := strings.ToLower(r[logformat.Action].value)
	switch {
	case slices.ContainsFunc(otherActions, func(word string) bool { return strings.Contains(action, word) }):
		return Message
	case isMissing(item):
		return badField("item", "")
	}
	l.Method, l.URL, l.Kind = http.MethodGet, "/item/"+url.PathEscape(item), kinds.Navigation
	l.Notes = l.Notes&^NoStatus | Clickstream
	if !r.has(logformat.Size) {
		l.SizeGuess, l.Notes = itemSize, l.Notes&^NoSize|ItemSize
	}
	return nil
}

// isMissing reports whether a value is one of the ways in which a data set says that it has none.
func isMissing(value string) bool {
	return value == "" || value == "NA" || value == "NaN" || value == "null" || value == "NULL"
}

// usesSession reports whether the session stands for the client. A clickstream names a user only after a login.
func (r *record) usesSession() bool {
	client, session := r[logformat.Client], r[logformat.Session]
	return !client.Chosen && (session.Chosen || !isMissing(session.value) && (r.isClick() || isMissing(client.value)))
}

// client returns the address or the name of who made a request, or "".
func (r *record) client() string {
	if r.usesSession() {
		return firstAddress(r[logformat.Session].value)
	}
	return firstAddress(r[logformat.Client].value)
}

// setStartInSession reads a time that is a date, and the milliseconds since the session began.
func (p *Parser) setStartInSession(r *record, l *Line) error {
	day, err := p.stamps.ReadFixed(strings.TrimSuffix(r[logformat.Date].value, " 00:00:00") + " 00:00:00")
	if err != nil {
		return err
	}
	millis, err := strconv.ParseUint(integerText(r[logformat.Offset].value), 10, 36)
	if err != nil {
		return badField("time in the session", r[logformat.Offset].value)
	}
	l.Start = day.Add(time.Duration(millis) * time.Millisecond)
	l.Notes |= SessionsAtMidnight
	return nil
}

// clickTable returns the layout of a row that is a session, a time, an item and at most a category,
// as in the YooChoose data, which has no header row. For any other line it returns nil.
func clickTable(text string) *table {
	session, rest, _ := strings.Cut(text, ",")
	at, rest, _ := strings.Cut(rest, ",")
	item, category, _ := strings.Cut(rest, ",")
	if !isDigits(session) || !startsWithISOTime(at) || !isDigits(item) || strings.ContainsAny(category, ",/") {
		return nil
	}
	t := &table{format: logformat.CSV, separator: ','}
	t.columns = []logformat.Field{logformat.Named("session"), logformat.Named("time"), logformat.Named("item"), {}}
	t.describe(nil)
	return t
}
