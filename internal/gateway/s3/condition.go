package s3

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/elfstore/elfstore/client"
)

func etagListed(list string, b *client.Block) bool {
	for etag := range strings.SplitSeq(list, ",") {
		if etag = strings.TrimSpace(etag); etag == "*" || strings.Trim(etag, `"`) == strings.Trim(etagOf(b), `"`) {
			return true
		}
	}
	return false
}

// evaluate tests the conditions on a read, whose headers start with prefix.
func evaluate(h http.Header, prefix string, b *client.Block) (failed, unchanged bool) {
	if list := h.Get(prefix + "If-Match"); list != "" {
		failed = !etagListed(list, b)
	} else if since, err := http.ParseTime(h.Get(prefix + "If-Unmodified-Since")); err == nil {
		failed = modified(b).After(since)
	}
	if list := h.Get(prefix + "If-None-Match"); list != "" {
		unchanged = etagListed(strings.ReplaceAll(list, `W/"`, `"`), b)
	} else if since, err := http.ParseTime(h.Get(prefix + "If-Modified-Since")); err == nil {
		unchanged = !modified(b).After(since)
	}
	return failed, unchanged
}

// writeTo returns a change to the request's key that carries its conditions, for
// the commit to test.
func (c *call) writeTo(m metadata) (client.Change, error) {
	change := client.Change{Action: client.EditReplace, ID: c.key, Labels: m.labels, Attributes: m.attributes, Time: m.time, End: m.end}
	switch c.r.Header.Get("If-None-Match") {
	case "":
	case "*":
		change.Action = client.EditCreate
	default:
		return change, notImplemented("If-None-Match on a write, other than *")
	}
	if list := c.r.Header.Get("If-Match"); list != "" {
		b, err := c.lookUp(c.bucket, c.key, false)
		if err != nil {
			return change, err
		}
		if !etagListed(list, b) {
			return change, errPrecondition
		}
		change.IfSeq, change.IfVersion = b.Seq, b.Version
	}
	return change, nil
}

// byteRange is part of an object.
type byteRange struct{ offsetBytes, lengthBytes int64 }

// parseRange returns nil for the whole object. As in S3, that is also the answer
// to a header that is malformed or names several ranges.
func parseRange(header string, sizeBytes int64) (*byteRange, error) {
	spec, isBytes := strings.CutPrefix(header, "bytes=")
	from, to, found := strings.Cut(strings.TrimSpace(spec), "-")
	first, firstErr := strconv.ParseUint(from, 10, 64)
	last, lastErr := strconv.ParseUint(to, 10, 64)
	size := uint64(sizeBytes)
	switch {
	case !isBytes || !found:
		return nil, nil
	case from == "" && lastErr == nil:
		first, last = size-min(last, size), size
	case firstErr == nil && to == "":
		last = size
	case firstErr != nil || lastErr != nil || last < first:
		return nil, nil
	}
	if first >= size {
		e := refuse(http.StatusRequestedRangeNotSatisfiable, "InvalidRange", "the range lies outside the object, which has %d bytes", size)
		e.contentRange = "bytes */" + strconv.FormatUint(size, 10)
		return nil, e
	}
	return &byteRange{int64(first), int64(min(last, size-1) - first + 1)}, nil
}
