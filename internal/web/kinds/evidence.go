package kinds

import (
	"cmp"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// OfFetchMetadata returns the kind that a request's Sec-Fetch-Dest and Sec-Fetch-Mode state. Either may be empty.
// A download that was clicked is a Navigation by these alone.
func OfFetchMetadata(dest, mode string) Kind {
	switch dest {
	case "document":
		return Navigation
	case "image", "style", "script", "font", "json", "xslt", "iframe", "frame", "fencedframe", "embed", "object":
		return Subresource
	case "audio", "video", "track":
		return Download
	case "":
		return Unknown
	}
	if mode == "navigate" { // a link with the download attribute, or a navigation that a service worker passed on
		return Unknown
	}
	return Background
}

// OfContentType returns the kind that a response's content type shows, or Unknown. HTML and plain text
// are Unknown, since people open them and scripts fetch them.
func OfContentType(contentType string) Kind {
	mediaType := weburl.MediaType(contentType)
	major, minor, _ := strings.Cut(mediaType, "/")
	minor = strings.TrimPrefix(minor, "x-")
	switch {
	case mediaType == "" || mediaType == "text/html":
		return Unknown
	case weburl.IsSubresource("", mediaType):
		return Subresource
	case dataTypes[minor] || strings.HasSuffix(minor, "+json") || strings.HasPrefix(minor, "grpc"):
		return Background
	case major == "audio" || major == "video" || downloadTypes[minor],
		strings.HasPrefix(minor, "vnd.openxmlformats"), strings.HasPrefix(minor, "vnd.oasis.opendocument"):
		return Download
	}
	return Unknown
}

// OfURL returns the kind that a URL shows, by OfName or else by OfExtension, or Unknown.
func OfURL(canonical string) Kind { return cmp.Or(OfName(canonical), OfExtension(canonical)) }

// OfExtension returns the kind that a URL's file extension shows, or Unknown.
func OfExtension(canonical string) Kind {
	switch extension := weburl.Extension(canonical); {
	case extension == "":
		return Unknown
	case downloadExtensions[extension]:
		return Download
	case dataExtensions[extension]:
		return Background
	case weburl.IsSubresource(canonical, ""):
		return Subresource
	}
	return Unknown
}

// OfName returns Background for a path or a parameter that a standard or a common framework keeps
// for programs, and otherwise Unknown.
func OfName(canonical string) Kind {
	_, target := weburl.Split(canonical)
	path, query, _ := strings.Cut(target, "?")
	for param := range strings.SplitSeq(query, "&") {
		if name, _, _ := strings.Cut(param, "="); programParams[name] {
			return Background
		}
	}
	if weburl.IsSubresource(path, "") {
		return Unknown
	}
	endsWith := func(suffix string) bool { return strings.HasSuffix(path, suffix) }
	contains := func(dir string) bool { return strings.Contains(path, dir) }
	if slices.ContainsFunc(programFiles, endsWith) || slices.ContainsFunc(programDirs, contains) {
		return Background
	}
	return Unknown
}

// These lists only spare a small log the need for evidence. What they lack shows by its behaviour.
var (
	programParams = setOf(`_rsc wc-ajax rest_route doing_wp_cron`)
	programDirs   = strings.Fields(`/.well-known/ /wp-json/ /_next/data/ /socket.io/`)
	programFiles  = strings.Fields(`/robots.txt /ads.txt /app-ads.txt /admin-ajax.php /wp-cron.php /xmlrpc.php
		.js.map .mjs.map .css.map`)

	dataExtensions = setOf(`.json .geojson .webmanifest .xml .rss .atom .rdf .ics`)
	dataTypes      = setOf(`json ndjson event-stream component protobuf rss+xml atom+xml rdf+xml calendar
		vnd.turbo-stream.html`)

	downloadExtensions = setOf(`.zip .gz .tgz .tar .bz2 .xz .zst .7z .rar .z .hqx .sit
		.exe .msi .msix .dmg .pkg .deb .rpm .apk .ipa .appimage .iso .img .bin .jar .war .whl .gem .torrent
		.pdf .ps .eps .rtf .doc .docx .xls .xlsx .ppt .pptx .odt .ods .odp .wp .wpd .csv .epub .mobi
		.mp4 .m4v .m4s .m3u8 .mpd .mkv .webm .ogv .mov .avi .mpg .mpeg .wmv .flv .3gp
		.mp3 .m4a .aac .wav .au .ogg .opus .flac .wma`)
	downloadTypes = setOf(`zip zip-compressed gzip tar bzip2 xz zstd 7z-compressed rar-compressed vnd.rar
		msdownload msdos-program msi apple-diskimage iso9660-image java-archive rpm vnd.debian.binary-package
		vnd.android.package-archive bittorrent pdf postscript rtf msword vnd.ms-excel vnd.ms-powerpoint csv epub+zip
		mpegurl vnd.apple.mpegurl dash+xml`)
)

func setOf(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}
