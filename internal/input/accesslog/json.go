package accesslog

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
)

// jsonDepth reaches Caddy's request.headers.User-Agent.
const jsonDepth = 3

// jsonLine is a record, and the members that tell who wrote it.
type jsonLine struct {
	record
	logger  string
	traefik bool
}

// json reads an object by the names of its members. gjson keeps the bytes of a
// legacy code page, which encoding/json would replace, making many URLs one.
func (p *Parser) json(text string, l *Line) error {
	text = repairEscapes(text)
	if !json.Valid([]byte(text)) {
		return errors.New("not a whole JSON object")
	}
	if p.own != nil || strings.HasPrefix(text, ownLogStart) {
		if err := p.ownRecord(text, l); !errors.Is(err, errNotOwn) {
			return err
		}
	}
	var j jsonLine
	j.collect("", gjson.Parse(text), jsonDepth)
	*l = Line{Format: logformat.JSON}
	switch {
	case strings.HasPrefix(j.logger, "http.log.access"):
		l.Format = logformat.Caddy
		j.knownToBe(time.Second)
	case j.traefik:
		l.Format = logformat.Traefik
		j.knownToBe(time.Nanosecond)
	case strings.HasPrefix(j.logger, "http.") || strings.HasPrefix(j.logger, "admin"): // Caddy again, about a request that it logs anyway
		return Message
	case !j.has(logformat.URL) && !j.has(logformat.Status) && gjson.Get(text, "level").Exists():
		return Message
	}
	if what := logformat.Missing(j.has); what != "" {
		return fmt.Errorf("no member has a known name for the %s", what)
	}
	return p.fill(&j.record, l)
}

// knownToBe is for a server that stamps the end, unless its field says otherwise.
func (j *jsonLine) knownToBe(durationUnit time.Duration) {
	at := &j.record[logformat.Time]
	at.Edge, at.Fixed, j.record[logformat.Duration].Unit = cmp.Or(at.Edge, logformat.End), true, durationUnit
}

func (j *jsonLine) collect(prefix string, object gjson.Result, depth int) {
	object.ForEach(func(key, value gjson.Result) bool {
		if value.IsArray() {
			value = value.Get("0")
		}
		name, text := prefix+key.Str, value.Str
		switch {
		case value.IsObject() && depth > 1 && len(name) < 100:
			j.collect(name+".", value, depth-1)
			return true
		case value.Type == gjson.Number:
			text = value.Raw
		case name == "logger":
			j.logger = text
		}
		j.traefik = j.traefik || name == "DownstreamStatus"
		j.add(logformat.Named(name), text)
		return true
	})
}

// repairEscapes turns the \xHH of an nginx without escape=json into JSON.
func repairEscapes(text string) string {
	if !strings.Contains(text, `\x`) {
		return text
	}
	var b strings.Builder
	for {
		plain, escaped, found := strings.Cut(text, `\`)
		if b.WriteString(plain); !found || escaped == "" {
			return b.String()
		}
		switch c, length := escapedByte(escaped); {
		case escaped[0] != 'x' || length == 0:
			b.WriteString(`\` + escaped[:1])
			text = escaped[1:]
		case c < 0x80:
			fmt.Fprintf(&b, `\u%04x`, c)
			text = escaped[length:]
		default:
			b.WriteByte(c)
			text = escaped[length:]
		}
	}
}
