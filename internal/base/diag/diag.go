// Package diag writes messages for the person at the terminal.
package diag

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/sirupsen/logrus"
)

// New returns a logger that writes plain lines that start with the program's name.
func New(program string, w io.Writer) *logrus.Logger {
	log := logrus.New()
	log.SetOutput(w)
	log.SetFormatter(formatter{program})
	return log
}

// OrDiscard lets a Config leave its logger out.
func OrDiscard(log *logrus.Logger) *logrus.Logger {
	if log == nil {
		return New("", io.Discard)
	}
	return log
}

// WarningMark comes after the program's name in a warning.
const WarningMark = "warning: "

type formatter struct{ program string }

func (f formatter) Format(e *logrus.Entry) ([]byte, error) {
	label := ""
	if e.Level == logrus.WarnLevel {
		label = WarningMark
	}
	return fmt.Appendf(nil, "%s: %s%s\n", f.program, label, Printable(e.Message)), nil
}

// Printable escapes whatever could start a new line or drive a terminal. Much
// of what we print was written by strangers, into a log or a request.
func Printable(s string) string {
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if unicode.IsPrint(r) && (r != utf8.RuneError || size > 1) {
			b.WriteString(s[:size])
		} else {
			b.WriteString(strings.Trim(strconv.Quote(s[:size]), `"`))
		}
		s = s[size:]
	}
	return b.String()
}

// Excerpt quotes the start of s for a message.
func Excerpt(s string) string {
	const most = 60
	if len(s) > most {
		return strconv.Quote(s[:most]) + "..."
	}
	return strconv.Quote(s)
}

// Count writes a number with its noun: "1 line", "2 lines".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return strconv.Itoa(n) + " " + noun + "s"
}
