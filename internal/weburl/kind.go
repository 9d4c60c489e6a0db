package weburl

import (
	"path"
	"strings"
)

// typeByExtension is fixed, unlike package mime's, which reads the machine's
// files: a result must not depend on where it was worked out.
var typeByExtension = map[string]string{
	".gif": "image/gif", ".jpg": "image/jpeg", ".jpeg": "image/jpeg", ".png": "image/png",
	".xbm": "image/x-xbitmap", ".ico": "image/x-icon", ".svg": "image/svg+xml",
	".webp": "image/webp", ".avif": "image/avif",
	".css": "text/css", ".js": "text/javascript", ".mjs": "text/javascript",
	".woff": "font/woff", ".woff2": "font/woff2", ".ttf": "font/ttf",
	".swf": "application/x-shockwave-flash",

	"": "text/html", ".html": "text/html", ".htm": "text/html", ".php": "text/html",
	".txt": "text/plain", ".json": "application/json", ".xml": "application/xml", ".pdf": "application/pdf",
}

// GuessType returns the content type that a URL's extension suggests.
func GuessType(canonical string) string {
	_, target := Split(canonical)
	if end := strings.IndexAny(target, "?;"); end >= 0 {
		target = target[:end]
	}
	if contentType, ok := typeByExtension[strings.ToLower(path.Ext(target))]; ok {
		return contentType
	}
	return "application/octet-stream"
}

// IsPart reports whether an object is an image, style sheet, script or font:
// by its content type if that is known, else by its extension.
func IsPart(canonical, contentType string) bool {
	if contentType == "" {
		contentType = GuessType(canonical)
	}
	mediaType, _, _ := strings.Cut(strings.ToLower(contentType), ";")
	major, minor, _ := strings.Cut(strings.TrimSpace(mediaType), "/")
	switch minor = strings.TrimPrefix(minor, "x-"); minor {
	case "css", "javascript", "ecmascript", "shockwave-flash", "vnd.ms-fontobject":
		return true
	}
	return major == "image" || major == "font" || strings.HasPrefix(minor, "font-")
}
