package guard

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Facts are what the latest responses for a URL have shown. The bits are saved,
// so new ones go at the end.
type Facts uint16

const (
	failing Facts = 1 << iota
	tooLarge
	downloadType
	notHTML
	attachment
	endsSession
	noStore
	needsValidation
	noLifetime
	ownLinks
	ownRules

	// These are forgotten at each response. A log-out deletes no cookie of a visitor who
	// has none, so endsSession is not among them.
	fromHeader = attachment | noStore | needsValidation | noLifetime | ownLinks | ownRules
)

// NeedsValidation reports whether no browser takes the object from its cache without asking.
func (f Facts) NeedsValidation() bool { return f&needsValidation != 0 }

// NoLifetime reports whether the origin leaves it open how long the object is fresh.
func (f Facts) NoLifetime() bool { return f&noLifetime != 0 }

// OwnHints reports whether the origin sends the object with Link headers, and with speculation rules.
func (f Facts) OwnHints() (links, rules bool) { return f&ownLinks != 0, f&ownRules != 0 }

// NotHTML reports whether the object is known to be something else.
func (f Facts) NotHTML() bool { return f&notHTML != 0 }

func (f Facts) objection() Reason {
	switch {
	case f&endsSession != 0:
		return DeletesCookie
	case f&failing != 0:
		return Failing
	case f&(downloadType|attachment) != 0:
		return Download
	case f&tooLarge != 0:
		return TooLarge
	case f&noStore != 0:
		return NoStore
	}
	return ""
}

func (f *Facts) set(bits Facts, on bool) {
	if *f &^= bits; on {
		*f |= bits
	}
}

// aboutTheRequest are statuses that say nothing of what another request would get.
var aboutTheRequest = []int{
	http.StatusPartialContent, http.StatusBadRequest, http.StatusPreconditionFailed,
	http.StatusRequestedRangeNotSatisfiable, http.StatusTooManyRequests,
}

// HeaderFacts is what a response's headers show. The zero value is for headers that are not known.
type HeaderFacts struct {
	known bool
	facts Facts
}

// ReadHeader reads headers, which may be nil.
func ReadHeader(header http.Header) HeaderFacts {
	if header == nil {
		return HeaderFacts{}
	}
	f := factsOf(header)
	f.set(endsSession, header["Clear-Site-Data"] != nil || slices.ContainsFunc(header["Set-Cookie"], deletesCookie))
	return HeaderFacts{true, f}
}

func (g *Guard) learn(f *Facts, x *hintsapi.Exchange, head HeaderFacts) {
	*f |= head.facts & endsSession
	switch {
	case x.Kind == hintsapi.ReportedHit:
	case x.Status == http.StatusOK:
		g.learnBody(f, x)
		if head.known {
			*f = *f&^fromHeader | head.facts
		}
	case x.Status == http.StatusNotModified:
		f.set(failing, false)
	case head.known && !slices.Contains(aboutTheRequest, x.Status): // with no header, the error is our own
		f.set(failing, true)
	}
}

func (g *Guard) learnBody(f *Facts, x *hintsapi.Exchange) {
	if f.set(failing, false); x.Size >= 0 {
		f.set(tooLarge, g.maxSize > 0 && x.Size > g.maxSize)
	}
	ofType := g.types.Get(x.ContentType, factsOfType)
	f.set(notHTML, ofType&notHTML != 0)
	// Servers that do not know the type of a font or an image call it a stream of bytes.
	f.set(downloadType, ofType&downloadType != 0 && !weburl.IsSubresource(x.URL, ""))
}

func factsOfType(contentType string) (f Facts) {
	mediaType := weburl.MediaType(contentType)
	f.set(notHTML, mediaType != "" && !weburl.IsHTML(mediaType))
	f.set(downloadType, isDownloadType(mediaType))
	return f
}

func isDownloadType(mediaType string) bool {
	major, minor, _ := strings.Cut(mediaType, "/")
	return major == "video" || major == "audio" || mediaType == "text/event-stream" || downloadTypes[strings.TrimPrefix(minor, "x-")] ||
		strings.HasPrefix(minor, "vnd.openxmlformats") || strings.HasPrefix(minor, "vnd.oasis.opendocument")
}

var downloadTypes = setOf(`octet-stream download force-download zip zip-compressed gzip tar bzip2 xz zstd 7z-compressed
	vnd.rar rar-compressed msdownload msi apple-diskimage iso9660-image java-archive vnd.android.package-archive
	msword vnd.ms-excel vnd.ms-powerpoint csv`)

func factsOf(header http.Header) (f Facts) {
	disposition, _, _ := strings.Cut(header.Get("Content-Disposition"), ";")
	f.set(attachment, strings.EqualFold(strings.TrimSpace(disposition), "attachment"))
	f.set(ownLinks, header["Link"] != nil)
	f.set(ownRules, header[hinting.RulesHeader] != nil)
	switch freshness.ReuseOf(header) {
	case freshness.NeverStored:
		f |= noStore
	case freshness.AfterValidation:
		f |= needsValidation
	case freshness.Unstated:
		f |= noLifetime
	}
	return f
}

// deletesCookie finds a log-out under any name. Package http refuses names and
// dates that browsers take.
func deletesCookie(line string) bool {
	expired := false
	for _, attribute := range strings.Split(line, ";")[1:] {
		name, value, _ := strings.Cut(attribute, "=")
		switch value = strings.TrimSpace(value); strings.ToLower(strings.TrimSpace(name)) {
		case "max-age":
			if seconds, err := strconv.Atoi(value); err == nil {
				return seconds <= 0
			}
		case "expires":
			expired = isPast(value)
		}
	}
	return expired
}

func isPast(cookieDate string) bool {
	_, date, _ := strings.Cut(strings.ReplaceAll(cookieDate, "-", " "), " ")
	return slices.ContainsFunc([]string{"2 Jan 2006 15:04:05 MST", "2 Jan 06 15:04:05 MST"}, func(layout string) bool {
		at, err := time.Parse(layout, date)
		return err == nil && at.Before(time.Now())
	})
}
