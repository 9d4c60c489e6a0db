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

// maxCaptureBytes bounds all the bodies that wait to be parsed. Past it, pages are not captured.
const maxCaptureBytes = 64 << 20

// Capture copies a page's body while it is relayed, to index its links. End it with Parse
// or Drop. A nil Capture does nothing.
type Capture struct {
	index       *Index
	at          Address
	key         pageKey
	contentType string
	codings     []string
	// previous is what the index had for the page when the response began, or nil.
	previous *page

	body    []byte
	dropped bool
}

// Capture starts to capture a response, or returns nil unless it is a whole page in HTML.
// It treats no page as private, so it is for a browser's own index.
func (ix *Index) Capture(at Address, status int, header http.Header) *Capture {
	if status != http.StatusOK || !weburl.IsHTML(header.Get("Content-Type")) {
		return nil
	}
	key := keyOf(at, "")
	c := &Capture{index: ix, at: at, key: key, contentType: header.Get("Content-Type"), previous: ix.get(key)}
	for _, line := range header["Content-Encoding"] {
		c.codings = slices.AppendSeq(c.codings, freshness.SplitList(strings.ToLower(line)))
	}
	return c
}

// CaptureAtServer is Capture for an index that clients share. The links of a private
// page are kept only to recognise its own client's clicks.
func (ix *Index) CaptureAtServer(x *hintsapi.Exchange, site string) *Capture {
	if x.Method != http.MethodGet {
		return nil
	}
	c := ix.Capture(Address{x.URL, site}, x.Status, x.ResponseHeader)
	if c != nil && isPrivate(x.RequestHeader, x.ResponseHeader) {
		c.key.client = x.Client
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
	for name := range freshness.SplitList(strings.ToLower(strings.Join(response["Vary"], ","))) {
		if name == "*" || request.Values(name) != nil && !slices.Contains(sharedHeaders, name) {
			return true
		}
	}
	return !directives.Public && (request["Cookie"] != nil || request["Authorization"] != nil)
}

// sharedHeaders are the request headers whose values many users share, so a page may vary by them.
var sharedHeaders = []string{"accept", "accept-encoding", "accept-language", "user-agent"}

// Write copies the next bytes of the body, up to MaxHTML. It never fails or blocks.
func (c *Capture) Write(p []byte) (int, error) {
	if c == nil || c.dropped {
		return len(p), nil
	}
	kept := p[:min(len(p), MaxHTML-len(c.body))]
	c.body = append(c.body, kept...)
	total := c.index.captured.Add(int64(len(kept)))
	if total > maxCaptureBytes {
		c.Drop()
	}
	return len(p), nil
}

// Drop frees the captured body without parsing it.
func (c *Capture) Drop() {
	if c != nil {
		c.index.captured.Add(-int64(len(c.body)))
		c.body, c.dropped = nil, true
	}
}

// HadLinks reports whether the index knew any links of the page when the response began.
func (c *Capture) HadLinks() bool { return len(c.index.linksOf(c.previous, c.at)) > 0 }

// Parse parses the page into the index. It returns the links, with their targets'
// subresources, if they differ from those that the index had when the response began.
func (c *Capture) Parse() (changed []hintsapi.Link) {
	if c == nil || c.dropped {
		return nil
	}
	defer c.Drop()
	ix, body := c.index, container.DigestOf(string(c.body))
	p := ix.get(c.key)
	if p == nil || p.body != body {
		content, ok := decompress(c.body, c.codings)
		if !ok {
			return nil
		}
		r := parse(content, c.contentType).resolverFor(c.at, ix.alias)
		p = &page{links: r.links(), subresources: r.subresources(), body: body}
		ix.put(c.key, p)
	}
	same := func(a, b hintsapi.Link) bool { return a.URL == b.URL && a.Text == b.Text && a.Type == b.Type }
	if slices.EqualFunc(p.links, ix.linksOf(c.previous, c.at), same) {
		return nil
	}
	return ix.addSubresources(p.links, c.at)
}

// decompress undoes Content-Encoding. Of a body that was cut at MaxHTML, it returns as much as there is.
func decompress(body []byte, codings []string) (content []byte, ok bool) {
	const maxCodings = 3
	if len(codings) > maxCodings {
		return nil, false
	}
	for _, coding := range slices.Backward(codings) {
		compressed := body
		decompressor, err := newDecompressor(coding, compressed)
		if err != nil {
			return nil, false
		}
		body, err = io.ReadAll(io.LimitReader(decompressor, MaxHTML))
		_ = decompressor.Close()
		if err != nil && len(compressed) < MaxHTML {
			return nil, false
		}
	}
	return body, true
}

func newDecompressor(coding string, compressed []byte) (io.ReadCloser, error) {
	const zstdWindow = 8 << 20 // the most that RFC 9659 allows
	switch from := bytes.NewReader(compressed); coding {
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
		return flate.NewReader(bytes.NewReader(compressed)), nil // as some servers mean it
	}
	return nil, errors.ErrUnsupported
}
