package accesslog

import (
	"strings"

	"github.com/tidwall/gjson"
)

// wrapper is what a container runtime or a system logger has put around a program's line.
type wrapper struct {
	// line is the program's own text.
	line string
	// source names the program or the container, if the wrapper does.
	source string
	stderr bool
	// partial is true if the line goes on in the next wrapper of its stream.
	partial bool
	// docker is true of Docker's json-file, in which a line is whole if it has its line end.
	docker bool
}

// cutPrefix removes one wrapper that is a prefix. It must be quick to refuse a line that has none.
func cutPrefix(text string) (w wrapper, ok bool) {
	switch first := text[0]; {
	case first == '<':
		return cutPriority(text)
	case first == '\x1b':
		text = strings.TrimSuffix(skipColours(text), "\x1b[0m")
		w, ok = cutComposeName(text)
		if !ok {
			w.line = text
		}
		return w, true
	case first == '[' && strings.HasPrefix(text, "[pod/"):
		w.source, w.line, ok = strings.Cut(text, "]")
		return w, ok
	}
	if w, ok := cutTime(text); ok {
		return w, true
	}
	return cutComposeName(text)
}

// afterSpace removes the one space that ends a prefix. A tab after it may be a table's empty cell.
func afterSpace(s string) string { return strings.TrimPrefix(s, " ") }

func skipColours(s string) string {
	for strings.HasPrefix(s, "\x1b[") {
		s = strings.TrimLeft(s[2:], "0123456789;")
		s = s[min(1, len(s)):]
	}
	return strings.TrimPrefix(s, "\x1b")
}

// cutComposeName removes "web-1  | ", as Compose and Swarm write it.
func cutComposeName(text string) (w wrapper, ok bool) {
	space := strings.IndexByte(text, ' ')
	if space < 1 {
		return w, false
	}
	rest, ok := strings.CutPrefix(skipColours(skipSpace(text[space:])), "|")
	if !ok {
		return w, false
	}
	w = wrapper{source: text[:space], line: skipColours(afterSpace(skipColours(rest)))}
	// The cells of a table may be separated in the same way.
	service := strings.TrimRight(w.source, "0123456789")
	isReplica := service != w.source && (strings.HasSuffix(service, "-") || strings.HasSuffix(service, "_"))
	isRow := !isReplica && strings.Contains(rest, " | ") && !strings.Contains(rest, `"`)
	return w, !isRow && isName(w.source, "@") && !isIP(w.source)
}

// isName reports whether s has only the characters of a host's or a program's name, and those of others.
func isName(s, others string) bool {
	for _, c := range []byte(s) {
		isLetter := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
		if !isLetter && (c < '0' || c > '9') && c != '-' && c != '_' && c != '.' && strings.IndexByte(others, c) < 0 {
			return false
		}
	}
	return s != ""
}

func startsWithISOTime(s string) bool {
	return len(s) >= len("2006-01-02T15:04:05") && s[4] == '-' && s[10] == 'T' && s[13] == ':' && isDigits(s[:4])
}

// cutTime removes a prefix that starts with a time: that of CRI, of "docker logs -t", of syslog or of journalctl.
func cutTime(text string) (w wrapper, ok bool) {
	switch {
	case len(text) < len("Jan 2 15:04:05 x"):
		return w, false
	case startsWithISOTime(text):
		stamp, rest := nextField(text)
		if w, ok := cutStream(rest); ok {
			return w, true
		}
		w, _ = cutTag(rest)
		return w, strings.Trim(stamp, "0123456789TZ:.+-") == "" && !strings.HasPrefix(rest, "\t")
	case text[3] == ' ' && 'A' <= text[0] && text[0] <= 'Z':
		return cutTraditionalTime(text)
	case text[10] == '.' && isDigits(text[:10]): // journalctl's short-unix
		_, rest := nextField(text)
		return cutTag(rest)
	}
	return w, false
}

// cutTraditionalTime reads "May  1 10:00:00", or journalctl's "Wed 2024-05-01 10:00:00 UTC", and the tag after it.
func cutTraditionalTime(text string) (w wrapper, ok bool) {
	day, rest := nextField(text[3:])
	clock, rest := nextField(rest)
	if len(clock) == len("2006") && isDigits(clock) {
		clock, rest = nextField(rest)
	}
	if day == "" || !isDigits(day[:1]) || len(clock) < len("15:04:05") || clock[2] != ':' || clock[5] != ':' {
		return w, false
	}
	w, _ = cutTag(rest)
	return w, true
}

// cutStream reads CRI's "stdout F".
func cutStream(text string) (w wrapper, ok bool) {
	stream, rest := nextField(text)
	if stream != "stdout" && stream != "stderr" {
		return w, false
	}
	tags, rest := nextField(rest)
	tag, _, _ := strings.Cut(tags, ":")
	return wrapper{line: afterSpace(rest), stderr: stream == "stderr", partial: tag == "P"}, tag == "P" || tag == "F"
}

// cutTag reads syslog's "host program[pid]:", in which the host may be missing, or have a zone or
// a facility beside it. If there is no tag, the line is all of text.
func cutTag(text string) (w wrapper, ok bool) {
	rest := text
	for range 3 {
		var field string
		field, rest = nextField(rest)
		if tag, isTag := strings.CutSuffix(field, ":"); isTag && isName(tag, "[]/@()") {
			program, _, _ := strings.Cut(tag, "[")
			return wrapper{source: program, line: unescapeSyslog(afterSpace(rest))}, true
		}
		if !isName(field, ":") {
			break
		}
	}
	return wrapper{line: afterSpace(text)}, false
}

// unescapeSyslog restores the tabs of a line, which rsyslog writes in octal.
func unescapeSyslog(line string) string { return strings.ReplaceAll(line, "#011", "\t") }

// cutPriority removes "<134>", and the rest of the header if it is RFC 5424's.
func cutPriority(text string) (w wrapper, ok bool) {
	priority, rest, ok := strings.Cut(text[1:], ">")
	if !ok || len(priority) > 3 || !isDigits(priority) {
		return w, false
	}
	rest, versioned := strings.CutPrefix(rest, "1 ")
	if !versioned {
		return wrapper{line: rest}, true
	}
	var header [5]string // time, host, program, process and the message's type
	for i := range header {
		header[i], rest = nextField(rest)
	}
	return wrapper{source: header[2], line: afterSpace(skipStructuredData(afterSpace(rest)))}, true
}

// skipStructuredData skips RFC 5424's "-", or its elements such as [id name="value"].
func skipStructuredData(s string) string {
	if s == "-" || strings.HasPrefix(s, "- ") {
		return s[1:]
	}
	for quoted, i := false, 0; strings.HasPrefix(s, "[") && i < len(s); i++ {
		switch {
		case s[i] == '\\':
			i++
		case s[i] == '"':
			quoted = !quoted
		case s[i] == ']' && !quoted:
			s, i = s[i+1:], -1
		}
	}
	return s
}

// isPlainlyWrapper reports whether a JSON object is Docker's or journald's, without parsing it.
func isPlainlyWrapper(object string) bool {
	return strings.HasPrefix(object, `{"log":`) || strings.Contains(object, `"MESSAGE"`)
}

// cutObject returns the line inside a JSON object of Docker, of journald, or of a service that collects logs.
func cutObject(object string) (w wrapper, ok bool) {
	gjson.Parse(object).ForEach(func(key, value gjson.Result) bool {
		switch key.Str {
		case "log", "MESSAGE", "message", "textPayload", "line", "jsonPayload", "_source":
			if line, found := lineOf(key.Str, value); found && !ok {
				w.line, w.docker, ok = line, key.Str == "log" && value.Type == gjson.String, true
			}
		case "stream":
			w.stderr = value.Str == "stderr"
		case "SYSLOG_IDENTIFIER":
			w.source = value.Str
		case "CONTAINER_PARTIAL_MESSAGE":
			w.partial = value.Str == "true"
		}
		return true
	})
	return w, ok && strings.HasSuffix(object, "}")
}

func lineOf(member string, value gjson.Result) (line string, ok bool) {
	switch {
	case value.IsArray() && member == "MESSAGE": // journald's form for text that is not printable UTF-8
		var text []byte
		value.ForEach(func(_, code gjson.Result) bool {
			text = append(text, byte(code.Uint()))
			return true
		})
		return string(text), true
	case value.IsObject():
		return value.Raw, member == "jsonPayload" || member == "_source"
	}
	return value.Str, value.Type == gjson.String || member == "MESSAGE"
}
