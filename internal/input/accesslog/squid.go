package accesslog

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/format/stamp"
)

// parseSquid reads Squid's native format:
//
//	end elapsed client result/status size method URL user peer type [request's headers] [response's]
func parseSquid(text string, l *Line) error {
	var f [6]string
	for i := range f {
		f[i], text = nextField(text)
	}
	at, err := stamp.Epoch(f[0])
	if err != nil {
		return err
	}
	*l = Line{Format: logformat.Squid, Start: at.Time, Address: f[2], Method: f[5], Notes: SizeWithHeaders}
	l.Restamped = len(f[0]) > 1 && f[0][0] == '0' && f[0][1] != '.' // see Restamp
	elapsed, err := strconv.ParseInt(f[1], 10, 32)
	if err != nil {
		return badField("duration", f[1])
	}
	if !l.Restamped {
		if err := l.subtractDuration(time.Duration(elapsed)*time.Millisecond, at.Whole); err != nil {
			return err
		}
	}
	_, status, _ := strings.Cut(f[3], "/")
	if err := l.setStatusAndSize(status, f[4]); err != nil {
		return err
	}
	if err := l.setSquidTail(text); err != nil {
		return err
	}
	if strings.HasPrefix(l.URL, "error:") {
		return NoRequest
	}
	return nil
}

var squidMiddle = regexp.MustCompile(` [A-Z_]+/\d{3} +-?\d+ `)

func (l *Line) setSquidTail(tail string) error {
	tail, logged, _ := strings.Cut(skipSpace(tail), " [")
	var user, peer, rest string
	l.URL, rest = nextField(tail)
	user, rest = nextField(rest)
	// Without the field after it, the URL may have been cut short.
	if user == "" {
		return errors.New("the line ends before the user")
	}
	if strings.Count(tail, " ") > 4 && squidMiddle.MatchString(tail) {
		return errRunTogether
	}
	// Some versions let a space into the URL. A user's name would stand right before the peer.
	if end := strings.Index(tail, " - "); end > len(l.URL) && isPeer(tail[end+3:]) {
		l.URL, rest = tail[:end], tail[end+3:]
	}
	peer, rest = nextField(rest)
	contentType, rest := nextField(rest)
	l.Unused = strings.Trim(rest, " \t-")
	for _, field := range []string{peer, contentType, logged} {
		if field != "" {
			l.fields++
		}
	}
	if strings.Contains(contentType, "/") {
		l.ContentType = contentType
	}
	h := headers{Line: l}
	h.setSquidHeaders(logged)
	h.setKind()
	return nil
}

func isPeer(s string) bool {
	code, _, found := strings.Cut(s, "/")
	return found && code != "" && strings.Trim(code, "ABCDEFGHIJKLMNOPQRSTUVWXYZ_") == ""
}

// setSquidHeaders parses the request's headers, as log_mime_hdrs writes them.
func (h *headers) setSquidHeaders(logged string) {
	logged, _, _ = strings.Cut(logged, "]")
	if logged == "" {
		return
	}
	for header := range strings.SplitSeq(logged, `\r\n`) {
		if decoded, err := url.PathUnescape(header); err == nil {
			header = decoded
		}
		name, value, _ := strings.Cut(header, ":")
		h.set(name, strings.TrimSpace(value))
	}
}

// Restamp returns the text of a Squid line with its start as its timestamp.
//
// The new timestamp has a leading zero, which Squid never writes. It says that the
// duration is already subtracted, changes nothing for a program that reads
// a number, and unlike a header it survives grep, split and cat.
func Restamp(text string, line Line) string {
	if line.Format != logformat.Squid || line.Restamped {
		return text
	}
	old, _ := nextField(Trim(text))
	_, oldFraction, _ := strings.Cut(old, ".")
	fraction := fmt.Sprintf("%09d", line.Start.Nanosecond())[:min(max(len(oldFraction), 3), 9)]
	return strings.Replace(text, old, fmt.Sprintf("0%d.%s", line.Start.Unix(), fraction), 1)
}
