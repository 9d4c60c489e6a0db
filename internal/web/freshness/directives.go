package freshness

import (
	"iter"
	"strconv"
	"strings"
	"time"
)

// Directives holds the Cache-Control directives of a request or a response.
type Directives struct {
	NoStore, NoCache, Private, Public bool
	MustRevalidate, ProxyRevalidate   bool
	MustUnderstand, OnlyIfCached      bool

	MaxAge, SharedMaxAge               Seconds
	MaxStale, MinFresh                 Seconds
	StaleWhileRevalidate, StaleIfError Seconds

	// NoCacheFields are the headers that a qualified no-cache="..." names.
	NoCacheFields []string
}

// Seconds is a directive's delta-seconds argument. A malformed one is Given, and zero.
type Seconds struct {
	Given bool
	time.Duration
}

// MaxDuration is the 2^31 seconds at which RFC 9111 caps delta-seconds.
const MaxDuration = (1 << 31) * time.Second

// Parse reads the lines of a Cache-Control header. If a directive is repeated, the first counts.
func Parse(lines []string) (d Directives) {
	for _, line := range lines {
		for item := range SplitList(line) {
			name, argument, _ := strings.Cut(item, "=")
			d.Set(strings.ToLower(name), argument)
		}
	}
	return d
}

// Set adds a directive, and ignores an unknown one.
func (d *Directives) Set(name, argument string) {
	argument = strings.Trim(argument, `"`)
	if name == "no-cache" && argument != "" {
		d.NoCacheFields = append(d.NoCacheFields, strings.Fields(strings.ReplaceAll(argument, ",", " "))...)
	} else if flag := d.flag(name); flag != nil {
		*flag = true
	} else if limit := d.limit(name); limit != nil && !limit.Given {
		*limit = Seconds{true, seconds(argument)}
		if name == "max-stale" && argument == "" {
			limit.Duration = MaxDuration
		}
	}
}

// TakesSeconds reports whether a directive's argument is a number of seconds.
func TakesSeconds(name string) bool { return new(Directives).limit(name) != nil }

func (d *Directives) flag(name string) *bool {
	switch name {
	case "no-store":
		return &d.NoStore
	case "no-cache":
		return &d.NoCache
	case "private":
		return &d.Private
	case "public":
		return &d.Public
	case "must-revalidate":
		return &d.MustRevalidate
	case "proxy-revalidate":
		return &d.ProxyRevalidate
	case "must-understand":
		return &d.MustUnderstand
	case "only-if-cached":
		return &d.OnlyIfCached
	}
	return nil
}

func (d *Directives) limit(name string) *Seconds {
	switch name {
	case "max-age":
		return &d.MaxAge
	case "s-maxage":
		return &d.SharedMaxAge
	case "max-stale":
		return &d.MaxStale
	case "min-fresh":
		return &d.MinFresh
	case "stale-while-revalidate":
		return &d.StaleWhileRevalidate
	case "stale-if-error":
		return &d.StaleIfError
	}
	return nil
}

func seconds(text string) time.Duration {
	if text == "" || strings.Trim(text, "0123456789") != "" {
		return 0
	}
	n, err := strconv.ParseUint(text, 10, 31)
	if err != nil { // digits can only be out of range
		return MaxDuration
	}
	return time.Duration(n) * time.Second
}

// SplitList splits a header at the commas outside quotes, and skips empty items.
func SplitList(line string) iter.Seq[string] {
	return func(yield func(string) bool) {
		start, quoted := 0, false
		for i := 0; i <= len(line); i++ {
			switch {
			case i == len(line) || line[i] == ',' && !quoted:
				if item := strings.Trim(line[start:i], " \t"); item != "" && !yield(item) {
					return
				}
				start = i + 1
			case line[i] == '"':
				// A quote that is never closed must not hide a no-store behind it.
				quoted = !quoted && strings.Contains(line[i+1:], `"`)
			case line[i] == '\\' && quoted && i+1 < len(line):
				i++
			}
		}
	}
}
