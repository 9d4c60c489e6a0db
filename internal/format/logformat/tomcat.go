package logformat

import (
	"html"
	"regexp"
	"strings"
	"time"
)

var (
	// tomcatOnly matches what tells a pattern of Tomcat's from Apache's, whose codes it shares.
	tomcatOnly    = regexp.MustCompile(`AccessLogValve|^pattern\s*=|&quot;|%\{[^}]*\}r`)
	tomcatPattern = regexp.MustCompile(`\bpattern\s*=\s*(?:"([^"]*)"|'([^']*)')`)
	// javaDateCodes turns a SimpleDateFormat into strftime's codes.
	javaDateCodes = strings.NewReplacer("yyyy", "%Y", "yy", "%y", "MMM", "%b", "MM", "%m", "dd", "%d", "HH", "%H",
		"mm", "%M", "ss", "%S", "SSS", "%N", "XXX", "%z", "Z", "%z", "'Z'", "Z", "'", "")
)

func tomcatFormat(pasted string) string {
	if m := tomcatPattern.FindStringSubmatch(pasted); m != nil {
		pasted = m[1] + m[2]
	}
	return html.UnescapeString(pasted)
}

// tomcatField differs from apacheField in its times: Tomcat stamps the end unless it is told otherwise.
func tomcatField(match []string) piece {
	switch code, argument := match[2], match[1]; {
	case code == "t":
		p := apacheTime(javaDateCodes.Replace(argument))
		if !strings.HasPrefix(argument, "begin") {
			p.Edge = End
		}
		return p
	case code == "D": // milliseconds up to Tomcat 9, and then microseconds
		return named("time-taken")
	case code == "T" && (argument == "" || argument == "fracsec"):
		return piece{Field: Field{Role: Duration, Unit: time.Second}.Last()}
	}
	return apacheField(match)
}
