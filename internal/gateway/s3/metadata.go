package s3

import (
	"cmp"
	"fmt"
	"maps"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

const (
	metaHeader = "x-amz-meta-"
	// The store drops these attributes when anyone changes the bytes.
	digestPrefix    = model.DigestPrefix
	etagAttribute   = digestPrefix + "etag"
	uploadAttribute = digestPrefix + "upload" // the multipart upload that made the object
	// maxHeaderAttributeBytes leaves room for the digests and an upload's key.
	maxHeaderAttributeBytes = 4 << 10
)

// keptHeaders are stored as attributes of the same names.
var keptHeaders = []string{"content-type", "content-encoding", "content-language", "content-disposition", "cache-control", "expires"}

// metadata is what an object has beside its bytes.
type metadata struct {
	labels, attributes map[string]string
	time, end          time.Time
}

func metadataIn(h http.Header) (metadata, error) {
	m := metadata{labels: map[string]string{}, attributes: map[string]string{}}
	for header, values := range h {
		if name, ok := strings.CutPrefix(strings.ToLower(header), metaHeader); ok {
			m.labels[name] = strings.Join(values, ",")
			if decoded, err := new(mime.WordDecoder).DecodeHeader(m.labels[name]); err == nil {
				m.labels[name] = decoded
			}
		}
	}
	sizeBytes := 0
	for _, name := range keptHeaders {
		value := strings.Join(h.Values(name), ",")
		if name == "content-encoding" { // aws-chunked described only the transfer
			value = strings.Join(slices.DeleteFunc(strings.Split(value, ","), func(e string) bool { return strings.TrimSpace(e) == "aws-chunked" }), ",")
		}
		if value = strings.TrimSpace(value); value != "" {
			m.attributes[name] = value
			sizeBytes += len(name) + len(value)
		}
	}
	if sizeBytes > maxHeaderAttributeBytes {
		return m, badRequest("MetadataTooLarge", "the content headers are %d bytes; the limit is 4 KiB", sizeBytes)
	}
	return m, cmp.Or(model.Labels(m.labels).Validate(), model.Attributes(m.attributes).Validate())
}

func merged(first, second map[string]string) map[string]string {
	out := make(map[string]string, len(first)+len(second))
	maps.Copy(out, first)
	maps.Copy(out, second)
	return out
}

// partition separates the attributes that describe a block's bytes from the rest.
func partition(attributes map[string]string) (digests, others map[string]string) {
	digests, others = map[string]string{}, map[string]string{}
	for name, value := range attributes {
		if strings.HasPrefix(name, digestPrefix) {
			digests[name] = value
		} else {
			others[name] = value
		}
	}
	return digests, others
}

// etagOf returns a block's ETag, quoted. Clients take one without a hyphen for an
// MD5, and one with a count for a multipart digest, so other blocks end in -0.
func etagOf(b *client.Block) string {
	if etag := b.Attributes[etagAttribute]; etag != "" {
		return `"` + etag + `"`
	}
	return `"` + hashHex(fmt.Sprintf("%q %q %d %d %d %d", b.Stream, b.ID, b.Seq, b.Version, b.SizeBytes, modified(b).UnixNano()))[:32] + `-0"`
}

// modified is in whole seconds, so that listings and headers agree.
func modified(b *client.Block) time.Time {
	if b.Modified.IsZero() {
		return b.Time.Truncate(time.Second)
	}
	return b.Modified.Truncate(time.Second)
}

// describe sets the headers of an object.
func (c *call) describe(b *client.Block) {
	h := c.w.Header()
	h.Set("Accept-Ranges", "bytes")
	h.Set("Content-Type", "application/octet-stream")
	for _, name := range keptHeaders {
		if value := cmp.Or(c.query.Get("response-"+name), b.Attributes[name]); value != "" {
			h.Set(name, value)
		}
	}
	if kind, _, _ := strings.Cut(h.Get("Content-Disposition"), ";"); kind != "attachment" && !passive(h.Get("Content-Type")) {
		h.Set("Content-Disposition", "attachment")
	}
	// Some clients refuse a reply of over 100 headers, so statistics come last.
	names := slices.Sorted(maps.Keys(b.Labels))
	shown := 0
	for _, statistics := range [...]bool{false, true} {
		for _, name := range names {
			header := metaHeader + strings.ToLower(name)
			if _, taken := h[header]; model.IsStatistic(name) == statistics && shown < model.MaxLabels && isToken(name) && !taken { // clients expect lower case
				h[header] = []string{mime.BEncoding.Encode("UTF-8", b.Labels[name])}
				shown++
			}
		}
	}
	if shown < len(names) {
		h.Set("X-Amz-Missing-Meta", strconv.Itoa(len(names)-shown))
	}
}

// passive reports whether a browser shows that type without running anything.
func passive(contentType string) bool {
	kind, _, err := mime.ParseMediaType(contentType)
	return err == nil && slices.Contains([]string{
		"application/octet-stream", "binary/octet-stream", "application/json", "text/plain", "text/csv",
		"image/png", "image/jpeg", "image/gif", "image/webp", "audio/mpeg", "video/mp4", "video/webm",
	}, kind)
}

func isToken(name string) bool {
	return !strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`"(),/:;<=>?@[\]{}`, r) })
}
