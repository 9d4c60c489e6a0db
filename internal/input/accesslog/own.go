package accesslog

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

const ownLogStart = `{"type":"start"`

var errNotOwn = errors.New("not a record of a run log")

// refusal is an error that is true of the whole file.
type refusal struct{ error }

// ownRecord reads the log of a surrogate or a proxy.
func (p *Parser) ownRecord(text string, l *Line) error {
	var event runlog.Event
	switch err := json.Unmarshal([]byte(text), &event); {
	case event.Type == runlog.TypeStart:
		return p.beginOwnLog(text)
	case p.own == nil || event.Type == "":
		return errNotOwn
	case err != nil:
		return fmt.Errorf("a damaged record: %w", err)
	}
	*l = Line{
		Format: logformat.Format(p.own.Role), Start: p.own.Started.Add(time.Duration(event.Start)),
		Address: cmp.Or(event.Client, "-"), Method: event.Method, URL: event.URL, Status: event.Status,
		Size: min(max(event.Size, 0), maxSize), ContentType: event.ContentType, Prefetch: event.Type == runlog.TypePrefetch,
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

func (p *Parser) beginOwnLog(text string) error {
	header, err := runlog.ParseHeader([]byte(text))
	switch {
	case errors.Is(err, runlog.ErrNotRunLog):
		return errNotOwn
	case err != nil:
		return refusal{err}
	case header.Role != runlog.RoleSurrogate && header.Role != runlog.RoleProxy:
		return refusal{errors.New("it is the log of a replay, which is for resultsgen; a surrogate's or a proxy's log can be a trace")}
	}
	p.own = &header
	return Header
}
