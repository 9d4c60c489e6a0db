package pagelinks

import (
	"bytes"
	"compress/flate"
	"compress/zlib"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// captureBytes bounds all the bodies that wait to be read. Past it, pages pass unread.
const captureBytes = 64 << 20

// Capture copies a body as it passes. End it with Read or Drop. A nil one does nothing.
type Capture struct {
	library     *Index
	at          Address
	shelf       shelf
	contentType string
	codings     []string
	// earlier is the page as it had passed when the response began, or nil.
	earlier *page

	body    []byte
	dropped bool
}

// Capture returns nil unless the response is a whole page in HTML. It is for a
// browser, which has no secret to keep from its user.
func (l *Index) Capture(at Address, status int, header http.Header) *Capture {
	if status != http.StatusOK || !weburl.IsHTML(header.Get("Content-Type")) {
		return nil
	}
	c := &Capture{library: l, at: at, shelf: shelfOf(at, ""), contentType: header.Get("Content-Type"), earlier: l.get(shelfOf(at, ""))}
	for _, line := range header["Content-Encoding"] {
		c.codings = slices.AppendSeq(c.codings, freshness.Items(strings.ToLower(line)))
	}
	return c
}

// CaptureAtServer keeps the links of a private page for its own client's clicks alone.
func (l *Index) CaptureAtServer(x *hintsapi.Exchange, site string) *Capture {
	if x.Method != http.MethodGet {
		return nil
	}
	c := l.Capture(Address{x.URL, site}, x.Status, x.ResponseHeader)
	if c != nil && isPrivate(x.RequestHeader, x.ResponseHeader) {
		c.shelf.client = x.Client
	}
	return c
}

// isPrivate is stricter than a shared cache, since many sites do not mark the
// pages that they make for one user.
func isPrivate(request, response http.Header) bool {
	directives := freshness.Parse(response["Cache-Control"])
	if directives.Private || directives.NoStore || response["Set-Cookie"] != nil && !directives.Public {
		return true
	}
	for name := range freshness.Items(strings.ToLower(strings.Join(response["Vary"], ","))) {
		if name == "*" || request.Values(name) != nil && !slices.Contains(impersonal, name) {
			return true
		}
	}
	return !directives.Public && (request["Cookie"] != nil || request["Authorization"] != nil)
}

// impersonal are the request headers that many users share.
var impersonal = []string{"accept", "accept-encoding", "accept-language", "user-agent"}

// Write never fails, and never waits.
func (c *Capture) Write(p []byte) (int, error) {
	if c == nil || c.dropped {
		return len(p), nil
	}
	kept := p[:min(len(p), MaxHTML-len(c.body))]
	if c.body = append(c.body, kept...); c.library.captured.Add(int64(len(kept))) > captureBytes {
		c.Drop()
	}
	return len(p), nil
}

// Drop lets go of the body.
func (c *Capture) Drop() {
	if c != nil {
		c.library.captured.Add(-int64(len(c.body)))
		c.body, c.dropped = nil, true
	}
}

// HadLinks reports whether any were known when the response began.
func (c *Capture) HadLinks() bool { return len(c.library.linksOf(c.earlier, c.at)) > 0 }

// Read gives the page's links to the library. It returns them, with their parts,
// if they are not those that the library had for this response.
func (c *Capture) Read() (news []hintsapi.Link) {
	if c == nil || c.dropped {
		return nil
	}
	defer c.Drop()
	l, body := c.library, container.DigestOf(string(c.body))
	p := l.get(c.shelf)
	if p == nil || p.body != body {
		content, ok := unpack(c.body, c.codings)
		if !ok {
			return nil
		}
		d := parse(content, c.contentType)
		r := d.resolverFor(c.at, l.alias)
		p = &page{links: r.links(d.anchors), parts: r.parts(d.parts), body: body}
		l.put(c.shelf, p)
	}
	same := func(a, b hintsapi.Link) bool { return a.URL == b.URL && a.Text == b.Text && a.Type == b.Type }
	if slices.EqualFunc(p.links, l.linksOf(c.earlier, c.at), same) {
		return nil
	}
	return l.addParts(p.links, c.at)
}

// unpack returns as much as there is of a body that MaxHTML has cut.
func unpack(body []byte, codings []string) (content []byte, ok bool) {
	const mostCodings = 3
	if len(codings) > mostCodings {
		return nil, false
	}
	for _, coding := range slices.Backward(codings) {
		packed := body
		unpacker, err := unpackerOf(coding, packed)
		if err != nil {
			return nil, false
		}
		body, err = io.ReadAll(io.LimitReader(unpacker, MaxHTML))
		if _ = unpacker.Close(); err != nil && len(packed) < MaxHTML {
			return nil, false
		}
	}
	return body, true
}

func unpackerOf(coding string, packed []byte) (io.ReadCloser, error) {
	const zstdWindow = 8 << 20 // the most that RFC 9659 allows
	switch from := bytes.NewReader(packed); coding {
	case "identity", "":
		return io.NopCloser(from), nil
	case "gzip", "x-gzip":
		return gzip.NewReader(from)
	case "br":
		return io.NopCloser(brotli.NewReader(from)), nil
	case "zstd":
		decoder, err := zstd.NewReader(from, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(zstdWindow))
		if err != nil {
			return nil, err
		}
		return decoder.IOReadCloser(), nil
	case "deflate":
		if wrapped, err := zlib.NewReader(from); err == nil {
			return wrapped, nil
		}
		return flate.NewReader(bytes.NewReader(packed)), nil // as some servers mean it
	}
	return nil, errors.ErrUnsupported
}
