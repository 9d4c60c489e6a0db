package compat

import (
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	commandsSection = regexp.MustCompile(`(?s)\nAvailable Commands:\n(.*?)\n\n`)
	// flagLine has the shorthand, the name, the placeholder of any value, and the description.
	flagLine    = regexp.MustCompile(`(?m)^  (?:(-\w),|   ) (--[\w-]+)( \S+)?  +(.*)$`)
	flagDefault = regexp.MustCompile(`\(default ("[^"]*"|[^ :,)]+)\)$`)
)

func TestReleasedCommandsAndFlags(t *testing.T) {
	t.Parallel()
	var found []string
	for _, program := range []string{"chgtime", "client", "prefetchlab", "proxy", "resultsgen", "surrogate"} {
		found = append(found, describeCommand(t, []string{program})...)
	}
	checkSnapshot(t, "commands", found)
}

// describeCommand lists a command, its flags and its subcommands, from their help. A shorthand and a default
// have lines of their own, so that giving one to a flag is an addition.
func describeCommand(t *testing.T, words []string) []string {
	t.Helper()
	name := strings.Join(words, " ")
	help := run(t, words[0], slices.Concat(words[1:], []string{"--help"})...)
	lines := []string{name}
	for _, match := range flagLine.FindAllStringSubmatch(help, -1) {
		shorthand, flag, placeholder, description := match[1], match[2], match[3], match[4]
		valueType := "switch"
		if placeholder != "" {
			valueType = probeValueType(t, words, flag)
		}
		lines = append(lines, name+" "+flag+" type "+valueType)
		if shorthand != "" {
			lines = append(lines, name+" "+flag+" shorthand "+shorthand)
		}
		if value := flagDefault.FindStringSubmatch(description); value != nil {
			lines = append(lines, name+" "+flag+" default "+value[1])
		}
	}
	if section := commandsSection.FindStringSubmatch(help); section != nil {
		for _, line := range splitLines(section[1]) {
			lines = append(lines, describeCommand(t, slices.Concat(words, strings.Fields(line)[:1]))...)
		}
	}
	return lines
}

// probeValueType names the first kind of value that a flag parses, since the help has only a placeholder
// such as N. With --help, the command does nothing else.
func probeValueType(t *testing.T, words []string, flag string) string {
	t.Helper()
	for _, probe := range []struct{ valueType, value string }{
		{"text", "x"}, {"number", "1.5"}, {"integer", "2"}, {"duration", "1s"}, {"network", "127.0.0.0/8"},
	} {
		args := slices.Concat(words[1:], []string{flag + "=" + probe.value, "--help"})
		if err := command(t, words[0], args...).Run(); err == nil {
			return probe.valueType
		}
	}
	return "other"
}
