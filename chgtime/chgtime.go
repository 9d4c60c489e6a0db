// Package chgtime turns the end timestamps of a Squid log into start timestamps.
package chgtime

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
)

// Config says what to filter.
type Config struct {
	// Files are plain or compressed logs. None, or "-", is standard input.
	Files []string
	// Diagnostics receives warnings. It may be nil.
	Diagnostics *logrus.Logger
}

// Run writes the lines of the logs to w, sorted by when their requests started.
//
// A Squid line gets its start as its timestamp, with a leading zero that keeps the
// duration from being subtracted again. Nothing else in it changes. Lines of
// other formats that need no header are only sorted. A line that
// cannot be read stays behind the one that it followed.
func Run(w io.Writer, config Config) error {
	paths := config.Files
	if len(paths) == 0 {
		paths = []string{textfile.Stdin}
	}
	var f filter
	for _, path := range paths {
		if err := f.read(path); err != nil {
			return textfile.Unreadable(textfile.Name(path), err)
		}
	}
	if f.bad > 0 && f.good == 0 {
		return fmt.Errorf("no line is a log line that needs no header, as Squid's are; %s", f.firstBad[0])
	}
	log := diag.OrDiscard(config.Diagnostics)
	for _, warning := range slices.Concat(f.firstBad, f.cut) {
		log.Warn(warning)
	}
	if f.bad > 0 {
		log.Warnf("passed on unchanged: %s that could not be read", diag.Count(f.bad, "line"))
	}

	slices.SortStableFunc(f.lines, func(a, b stampedLine) int { return cmp.Compare(a.start, b.start) })
	out := bufio.NewWriter(w)
	for _, line := range f.lines {
		_, _ = out.WriteString(line.text) // Flush reports the first error
	}
	return out.Flush()
}

type stampedLine struct {
	start int64
	text  string
}

type filter struct {
	parser        accesslog.Parser
	lines         []stampedLine
	good, bad     int
	firstBad, cut []string
}

func (f *filter) read(path string) error {
	file, err := textfile.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	var start int64
	err = textfile.EachLine(file, func(number int, raw []byte) error {
		text := string(raw)
		if !strings.HasSuffix(text, "\n") {
			text = strings.TrimRight(text, "\r") + "\n"
		}
		trimmed := accesslog.Trim(text)
		if line, err := f.parser.Parse(trimmed); err == nil {
			f.good++
			start, text = line.Start.UnixNano(), accesslog.Restamp(text, line)
		} else if _, understood := errors.AsType[accesslog.Reason](err); trimmed != "" && !understood {
			f.bad++
			if f.bad <= trace.BadLinesShown {
				f.firstBad = append(f.firstBad, fmt.Sprintf("%s:%d: %v", textfile.Name(path), number, err))
			}
		}
		f.lines = append(f.lines, stampedLine{start, text})
		return nil
	})
	if errors.Is(err, textfile.ErrTruncated) {
		f.cut = append(f.cut, fmt.Sprintf("%s: %v", textfile.Name(path), err))
		return nil
	}
	return err
}
