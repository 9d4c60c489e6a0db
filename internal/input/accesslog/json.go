package accesslog

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// jsonDepth reaches Caddy's request.headers.User-Agent.
const jsonDepth = 3

// jsonLine is a record, and the members that tell which server wrote it.
type jsonLine struct {
	record
	logger  string
	traefik bool
}

// parseJSON reads an object by the names of its members. gjson keeps the bytes of a
// legacy code page, which encoding/json would replace, making many URLs one.
func (p *Parser) parseJSON(text string, l *Line) error {
	if strings.Contains(text, `\x`) {
		text = escapeRepairer.Replace(text)
	}
	if !json.Valid([]byte(text)) {
		return errors.New("not a whole JSON object")
	}
	if p.runLog != nil || strings.HasPrefix(text, runLogStart) {
		if err := p.parseRunLog(text, l); !errors.Is(err, errNotRunLog) {
			return err
		}
	}
	var j jsonLine
	j.collect("", gjson.Parse(text), jsonDepth)
	*l = Line{Format: logformat.JSON}
	switch {
	case strings.HasPrefix(j.logger, "http.log.access"):
		l.Format = logformat.Caddy
		j.useServerDefaults(time.Second)
	case j.traefik:
		l.Format = logformat.Traefik
		j.useServerDefaults(time.Nanosecond)
	case strings.HasPrefix(j.logger, "http.") || strings.HasPrefix(j.logger, "admin"):
		return Message // Caddy's, about a request that it logs anyway
	case !j.has(logformat.URL) && !j.has(logformat.Status) && gjson.Get(text, "level").Exists():
		return Message
	}
	if what := logformat.Missing(j.has); what != "" {
		return fmt.Errorf("no member has a known name for the %s", what)
	}
	return p.fill(&j.record, l)
}

// useServerDefaults applies a known server's duration unit. Its timestamps are UTC, and mark
// the end of a request unless the field's name says otherwise.
func (j *jsonLine) useServerDefaults(durationUnit time.Duration) {
	at := &j.record[logformat.Time]
	at.Edge, at.Fixed, j.record[logformat.Duration].Unit = cmp.Or(at.Edge, logformat.End), true, durationUnit
}

// collect adds the members of an object, and those of nested ones under dotted names.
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

// escapeRepairer turns the \xHH of an nginx without escape=json into JSON, and leaves an escaped backslash alone.
var escapeRepairer = strings.NewReplacer(append(hexEscapes(`\x`, jsonByte), `\\`, `\\`)...)

func jsonByte(c byte) string {
	if c < utf8.RuneSelf {
		return fmt.Sprintf(`\u%04x`, c)
	}
	return rawByte(c)
}

const runLogStart = `{"type":"start"`

var errNotRunLog = errors.New("not a record of a run log")

// fileError is an error that rejects the whole file, not just a line.
type fileError struct{ error }

// parseRunLog reads the log of a surrogate or a proxy.
func (p *Parser) parseRunLog(text string, l *Line) error {
	var event runlog.Event
	switch err := json.Unmarshal([]byte(text), &event); {
	case event.Type == runlog.TypeStart:
		return p.beginRunLog(text)
	case p.runLog == nil || event.Type == "":
		return errNotRunLog
	case err != nil:
		return fmt.Errorf("a damaged record: %w", err)
	}
	*l = Line{
		Format: logformat.Format(p.runLog.Role), Start: p.runLog.Started.Add(time.Duration(event.Start)),
		Address: cmp.Or(event.Client, "-"), Method: event.Method, URL: event.URL, Status: event.Status,
		Size: min(max(event.Size, 0), maxSize), ContentType: event.ContentType,
		Prefetch: event.Type == runlog.TypePrefetch,
	}
	switch event.Type {
	case runlog.TypeEnd:
		return Header
	case runlog.TypeReport: // of a request that a cache nearer to the user answered
		l.Method, l.Status, l.Notes = http.MethodGet, http.StatusNotModified, HitReport
	case runlog.TypeUser, runlog.TypePrefetch:
	default:
		return Message
	}
	if l.Start.Unix() < 0 || l.Start.Year() >= 2200 {
		return errors.New("the time is outside the years 1970 to 2199")
	}
	return nil
}

func (p *Parser) beginRunLog(text string) error {
	header, err := runlog.ParseHeader([]byte(text))
	switch {
	case errors.Is(err, runlog.ErrNotRunLog):
		return errNotRunLog
	case err != nil:
		return fileError{err}
	case header.Role != runlog.RoleSurrogate && header.Role != runlog.RoleProxy:
		return fileError{errors.New("it is the log of a replay, which is for resultsgen; " +
			"a surrogate's or a proxy's log can be a trace")}
	}
	p.runLog = &header
	return Header
}
