package s3

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/elfstore/elfstore/internal/model"
)

// operations are keyed by method, target and subresource.
var operations = map[string]func(*call) error{
	"GET /":                   (*call).listBuckets,
	"PUT /bucket":             (*call).createBucket,
	"HEAD /bucket":            (*call).headBucket,
	"DELETE /bucket":          (*call).deleteBucket,
	"GET /bucket":             (*call).listObjects,
	"GET /bucket?location":    emptySetting("LocationConstraint"),
	"GET /bucket?versioning":  emptySetting("VersioningConfiguration"),
	"GET /bucket?uploads":     (*call).listUploads,
	"POST /bucket?delete":     (*call).deleteObjects,
	"GET /object":             (*call).getObject,
	"HEAD /object":            (*call).getObject,
	"GET /object?partNumber":  (*call).getObject,
	"HEAD /object?partNumber": (*call).getObject,
	"GET /object?tagging":     (*call).getTags,
	"PUT /object":             (*call).putObject,
	"DELETE /object":          (*call).deleteObject,
	"POST /object?uploads":    (*call).createUpload,
	"GET /object?uploadId":    (*call).listParts,
	"POST /object?uploadId":   (*call).completeUpload,
	"DELETE /object?uploadId": (*call).abortUpload,

	"PUT /object?partNumber&uploadId": (*call).uploadPart,
}

// parameters qualify an operation. Any other name in a query selects one.
var parameters = []string{
	"prefix", "delimiter", "marker", "max-keys", "encoding-type", "list-type", "continuation-token", "start-after", "fetch-owner",
	"key-marker", "upload-id-marker", "max-uploads", "max-parts", "part-number-marker", "max-buckets", "bucket-region",
	"x-id", "AWSAccessKeyId", "Signature", "Expires", "content-type",
}

// unsupported headers, by prefix, promise something that the store would not do,
// unless they have one of the values listed.
var unsupported = map[string][]string{
	"x-amz-acl":                                {"private", "bucket-owner-full-control"},
	"x-amz-storage-class":                      {"STANDARD"},
	"x-amz-bucket-object-lock-enabled":         {"false", "False"},
	"x-amz-tagging":                            {"COPY", "REPLACE"},
	"x-amz-grant-":                             nil,
	"x-amz-server-side-encryption":             nil,
	"x-amz-copy-source-server-side-encryption": nil,
	"x-amz-object-lock-":                       nil,
	"x-amz-website-redirect-location":          nil,
	"x-amz-write-offset-bytes":                 nil,
	"x-amz-rename-source":                      nil,
	"x-amz-if-match-":                          nil,
}

// parseTarget splits the path before decoding it, so that %2F can stand for a
// slash in a stream's name.
func parseTarget(u *url.URL) (bucket, key string, query url.Values, err error) {
	bucket, key, err = splitPath(cmp.Or(u.RawPath, u.EscapedPath()))
	if err == nil {
		query, err = url.ParseQuery(strings.ReplaceAll(u.RawQuery, ";", "%3B"))
	}
	if err != nil || (bucket == "" && key != "") {
		return "", "", nil, refuse(http.StatusBadRequest, "InvalidURI", "the URL is not /BUCKET/KEY with valid escapes")
	}
	return bucket, key, query, nil
}

func splitPath(escaped string) (bucket, key string, err error) {
	bucket, key, _ = strings.Cut(strings.TrimPrefix(escaped, "/"), "/")
	if bucket, err = url.PathUnescape(bucket); err == nil {
		key, err = url.PathUnescape(key)
	}
	return bucket, key, err
}

func (c *call) route() (func(*call) error, error) {
	var selectors []string
	for name, values := range c.query {
		switch {
		case strings.HasPrefix(strings.ToLower(name), "x-amz-"): // a presigned URL carries its headers so
			c.r.Header[http.CanonicalHeaderKey(name)] = values
		case name == "versionId" && values[0] == "null":
		case !slices.Contains(parameters, name) && !strings.HasPrefix(name, "response-"):
			selectors = append(selectors, name)
		}
	}
	name := c.r.Method + " /"
	if c.key != "" {
		name += "object"
	} else if c.bucket != "" {
		name += "bucket"
	}
	if slices.Sort(selectors); len(selectors) > 0 {
		name += "?" + strings.Join(selectors, "&")
	}
	op := operations[name]
	if op == nil {
		return nil, notImplemented(name)
	}
	return op, cmp.Or(checkHeaders(c.r.Header), c.checkNames())
}

func checkHeaders(h http.Header) error {
	for name, values := range h {
		name = strings.ToLower(name)
		for prefix, allowed := range unsupported {
			if strings.HasPrefix(name, prefix) && values[0] != "" && !slices.Contains(allowed, values[0]) {
				return notImplemented("the header " + name)
			}
		}
	}
	return nil
}

func (c *call) checkNames() error {
	if err := model.ValidStreamName(c.bucket); err != nil && c.bucket != "" {
		return refuse(http.StatusBadRequest, "InvalidBucketName", "%v", err)
	}
	if len(c.key) > model.MaxBlockIDBytes {
		return refuse(http.StatusBadRequest, "KeyTooLongError", "the key is %d bytes; the limit is %d", len(c.key), model.MaxBlockIDBytes)
	}
	if c.key != "" {
		return model.ValidBlockID(c.key)
	}
	return nil
}
