package s3

import (
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"hash"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
)

// body is a payload that is checked as it is read. It ends in io.EOF only if it
// agrees with everything that its request said of it.
type body struct {
	r         io.Reader
	sizeBytes int64 // -1 if not declared
	readBytes int64
	err       error

	md5, sha256         hash.Hash // the second only if the request gave one
	wantMD5, wantSHA256 string
	sums                map[*algorithm]hash.Hash
	want                map[*algorithm]string
	chunks              *chunkReader
	trailers            map[string]*algorithm // those announced
}

// newBody also works out a checksum by the given algorithm, unless that is nil.
func newBody(r io.Reader, sizeBytes int64, also *algorithm) *body {
	b := &body{r: r, sizeBytes: sizeBytes, md5: md5.New(), sums: map[*algorithm]hash.Hash{}, trailers: map[string]*algorithm{}}
	b.track(also)
	return b
}

func (b *body) track(a *algorithm) {
	if a != nil {
		b.sums[a] = a.new()
	}
}

// openBody takes the body's checksums from sums, which is usually the request's header.
func (c *call) openBody(sums http.Header, also *algorithm) (b *body, err error) {
	h := c.r.Header
	b = newBody(c.r.Body, c.r.ContentLength, also)
	if b.want, err = checksumsIn(sums); err != nil {
		return nil, err
	}
	for a := range b.want {
		b.track(a)
	}
	if values := h.Values("Content-Md5"); len(values) > 0 {
		if sum, err := base64.StdEncoding.DecodeString(values[0]); err != nil || len(sum) != md5.Size {
			return nil, badRequest("InvalidDigest", "Content-MD5 is not the base64 of an MD5")
		}
		b.wantMD5 = values[0]
	}
	chunked, chain := strings.Contains(strings.Join(h.Values("Content-Encoding"), ","), "aws-chunked"), (*signer)(nil)
	switch payload := h.Get("X-Amz-Content-Sha256"); payload {
	case "", unsignedPayload:
	case "STREAMING-UNSIGNED-PAYLOAD-TRAILER":
		chunked = true
	case "STREAMING-" + algorithmV4 + "-PAYLOAD", "STREAMING-" + algorithmV4 + "-PAYLOAD-TRAILER":
		chunked, chain = true, c.signer
	default:
		if sum, err := hex.DecodeString(payload); err != nil || len(sum) != sha256.Size {
			return nil, badRequest("InvalidArgument", "x-amz-content-sha256 is neither a SHA-256 nor a supported kind of payload")
		}
		b.sha256, b.wantSHA256 = sha256.New(), strings.ToLower(payload)
	}
	if chunked {
		sizeBytes, err := strconv.ParseUint(h.Get("X-Amz-Decoded-Content-Length"), 10, 63)
		if err != nil {
			return nil, refuse(http.StatusLengthRequired, "MissingContentLength", "an aws-chunked body needs x-amz-decoded-content-length")
		}
		b.chunks = newChunkReader(b.r, chain)
		b.r, b.sizeBytes = b.chunks, int64(sizeBytes)
	}
	for _, name := range strings.FieldsFunc(strings.ToLower(strings.Join(h.Values("X-Amz-Trailer"), ",")), func(r rune) bool { return r == ',' || r == ' ' }) {
		a, err := algorithmNamed(strings.TrimPrefix(name, checksumHeader))
		if err != nil || a == nil || !chunked {
			return nil, notImplemented("the trailer " + name + " on this body")
		}
		b.track(a)
		b.trailers[name] = a
	}
	c.reading = true
	return b, nil
}

func (b *body) Read(p []byte) (int, error) {
	if b.err != nil {
		return 0, b.err
	}
	n, err := b.r.Read(p)
	b.readBytes += int64(n)
	b.md5.Write(p[:n])
	if b.sha256 != nil {
		b.sha256.Write(p[:n])
	}
	for _, h := range b.sums {
		h.Write(p[:n])
	}
	_, refused := errors.AsType[*refusal](err)
	switch {
	case b.sizeBytes >= 0 && b.readBytes > b.sizeBytes:
		n, b.err = 0, badRequest("IncompleteBody", "the body is longer than the %d bytes declared; nothing was stored", b.sizeBytes)
	case err == io.EOF: // a wrapped EOF is a failure
		b.err = b.check()
	case err == nil || refused:
		b.err = err
	case errors.Is(err, os.ErrDeadlineExceeded):
		b.err = badRequest("RequestTimeout", "the body stopped arriving; nothing was stored")
	default:
		b.err = badRequest("IncompleteBody", "the body was cut short; nothing was stored")
	}
	return n, b.err
}

// check returns io.EOF if all is well.
func (b *body) check() error {
	mismatch := func(what string) error {
		return badRequest("BadDigest", "the body does not match its %s; nothing was stored", what)
	}
	switch {
	case b.readBytes < b.sizeBytes:
		return badRequest("IncompleteBody", "the body ended at %d of %d bytes; nothing was stored", b.readBytes, b.sizeBytes)
	case b.sha256 != nil && hex.EncodeToString(b.sha256.Sum(nil)) != b.wantSHA256:
		return badRequest("XAmzContentSHA256Mismatch", "the body does not match x-amz-content-sha256; nothing was stored")
	case b.wantMD5 != "" && encodeSum(b.md5.Sum(nil)) != b.wantMD5:
		return mismatch("Content-MD5")
	case b.chunks != nil && len(b.chunks.trailers) != len(b.trailers):
		return badRequest("MalformedTrailerError", "the body's trailers are not those that x-amz-trailer names; nothing was stored")
	}
	for a, want := range b.want {
		if encodeSum(b.sums[a].Sum(nil)) != want {
			return mismatch(checksumHeader + a.name)
		}
	}
	for name, a := range b.trailers {
		if encodeSum(b.sums[a].Sum(nil)) != b.chunks.trailers[name] {
			return mismatch(name)
		}
	}
	return io.EOF
}

// digests returns the attributes that describe the bytes read.
func (b *body) digests() map[string]string {
	attributes := map[string]string{etagAttribute: hex.EncodeToString(b.md5.Sum(nil))}
	for a, h := range b.sums {
		attributes[a.attribute()] = encodeSum(h.Sum(nil))
	}
	return attributes
}
