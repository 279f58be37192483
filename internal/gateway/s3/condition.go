package s3

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/gateway"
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

// parseRange returns nil for the whole object.
func parseRange(header string, sizeBytes int64) (*byteRange, error) {
	offsetBytes, lengthBytes, satisfiable := gateway.ParseRange(header, sizeBytes)
	// Unlike plain HTTP, this also refuses the last bytes of an empty object.
	if !satisfiable || (sizeBytes == 0 && strings.HasPrefix(header, "bytes=-")) {
		e := refuse(http.StatusRequestedRangeNotSatisfiable, "InvalidRange", "the range lies outside the object, which has %d bytes", sizeBytes)
		e.contentRange = "bytes */" + strconv.FormatInt(sizeBytes, 10)
		return nil, e
	}
	if lengthBytes == 0 {
		return nil, nil
	}
	return &byteRange{offsetBytes, lengthBytes}, nil
}
