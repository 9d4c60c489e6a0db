// Package diag is what a command tells the person at the terminal: messages, progress,
// usage errors and its version.
package diag

import (
	"errors"
	"fmt"
	"io"
	"runtime/debug"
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

// OrDiscard returns log, or a logger that discards everything if log is nil.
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
	const maxLen = 60
	if len(s) > maxLen {
		return strconv.Quote(s[:maxLen]) + "..."
	}
	return strconv.Quote(s)
}

// Count returns a number with its noun: "1 line", "2 lines".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return strconv.Itoa(n) + " " + noun + "s"
}

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usage marks err as a mistake in how a command was called, for which it exits with 2. Usage(nil) is nil.
func Usage(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}

// IsUsage reports whether err was marked by Usage.
func IsUsage(err error) bool { return errors.As(err, &usageError{}) }

// stamp is the version, as set by the Makefile.
var stamp string

// Version returns the version that the Makefile set, or else the module's version as Go recorded it.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); stamp == "" && ok {
		return info.Main.Version
	}
	return stamp
}
