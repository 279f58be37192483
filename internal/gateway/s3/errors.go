package s3

import (
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"

	"github.com/elfstore/elfstore/client"
)

// refusal is an error as S3 sends it.
type refusal struct {
	XMLName   xml.Name `xml:"Error"`
	Code      string
	Message   string
	RequestID string `xml:"RequestId"`

	status       int
	contentRange string
}

func (e *refusal) Error() string { return e.Message }

func refuse(status int, code, format string, args ...any) *refusal {
	return &refusal{status: status, Code: code, Message: fmt.Sprintf(format, args...)}
}

func badRequest(code, format string, args ...any) error {
	return refuse(http.StatusBadRequest, code, format, args...)
}

func notImplemented(what string) *refusal {
	return refuse(http.StatusNotImplemented, "NotImplemented", "ElfStore's S3 gateway does not support %.200s", what)
}

var errPrecondition = refuse(http.StatusPreconditionFailed, "PreconditionFailed", "a condition of the request does not hold for the object")

// translations are tried in order, so finer causes come before their kinds.
var translations = []struct {
	err    error
	status int
	code   string
}{
	{client.ErrNoStream, http.StatusNotFound, "NoSuchBucket"},
	{client.ErrNotFound, http.StatusNotFound, "NoSuchKey"},
	{client.ErrExists, http.StatusPreconditionFailed, "PreconditionFailed"},
	{client.ErrStaleVersion, http.StatusPreconditionFailed, "PreconditionFailed"},
	{client.ErrConflict, http.StatusConflict, "OperationAborted"},
	{client.ErrInvalid, http.StatusBadRequest, "InvalidArgument"},
	{client.ErrToken, http.StatusForbidden, "InvalidAccessKeyId"},
	{client.ErrDenied, http.StatusForbidden, "AccessDenied"},
	{client.ErrNoSpace, http.StatusInsufficientStorage, "InsufficientStorage"},
	{client.ErrUnavailable, http.StatusServiceUnavailable, "ServiceUnavailable"},
}

func translate(err error) refusal {
	if e, ok := errors.AsType[*refusal](err); ok {
		return *e
	}
	for _, t := range translations {
		if errors.Is(err, t.err) {
			return *refuse(t.status, t.code, "%v", err)
		}
	}
	return *refuse(http.StatusInternalServerError, "InternalError", "%v", err)
}

func (c *call) fail(err error) {
	e := translate(err)
	if e.RequestID = c.id; e.status == http.StatusInternalServerError && c.ctx.Err() == nil {
		c.Log.Warn("an S3 request failed", "request", c.id, "method", c.r.Method, "bucket", c.bucket, "err", err)
	}
	if c.resetHeaders(); e.contentRange != "" {
		c.w.Header().Set("Content-Range", e.contentRange)
	}
	c.writeXML(e.status, xml.Name{Local: "Error"}, &e)
}

// missingBlock reports whether the stream exists but a block or a part does not.
func missingBlock(err error) bool {
	return errors.Is(err, client.ErrNotFound) && !errors.Is(err, client.ErrNoStream)
}
