package s3

import (
	"cmp"
	"encoding/base64"
	"strconv"

	"github.com/elfstore/elfstore/client"
)

const maxKeys = 1000

type listedObject struct {
	Key, LastModified, ETag string
	Size                    int64
	StorageClass            string
	Owner                   *owner
}

type commonPrefix struct{ Prefix string }

// objectListing serves both versions of the call.
type objectListing struct {
	Name, Prefix                             string
	Marker                                   *string
	Delimiter, EncodingType, NextMarker      string `xml:",omitempty"`
	StartAfter                               string `xml:",omitempty"`
	ContinuationToken, NextContinuationToken string `xml:",omitempty"`
	KeyCount                                 *int
	MaxKeys                                  int
	IsTruncated                              bool
	Contents                                 []listedObject
	CommonPrefixes                           []commonPrefix
}

// number returns a parameter that defaults to, and is cut to, a limit.
func (c *call) number(name string, limit int) (int, error) {
	n, err := strconv.ParseUint(cmp.Or(c.query.Get(name), strconv.Itoa(limit)), 10, 64)
	if err != nil {
		return 0, badRequest("InvalidArgument", "%s must be a whole number, 0 or more", name)
	}
	return int(min(n, uint64(limit))), nil
}

func continuationToken(after string) string {
	return base64.RawURLEncoding.EncodeToString([]byte(after))
}

func (c *call) continuation() (after string, err error) {
	name, err := base64.RawURLEncoding.DecodeString(c.query.Get("continuation-token"))
	if err != nil {
		return "", badRequest("InvalidArgument", "the continuation token is malformed; start the listing again")
	}
	return string(name), nil
}

// encoder returns how the request wants names written.
func (c *call) encoder() (func(string) string, error) {
	switch c.query.Get("encoding-type") {
	case "":
		return func(name string) string { return name }, nil
	case "url":
		return func(name string) string { return escape(name, true) }, nil
	}
	return nil, badRequest("InvalidArgument", "encoding-type must be url")
}

func (c *call) listObjects() error {
	q := c.query
	limit, limitErr := c.number("max-keys", maxKeys)
	encode, encodeErr := c.encoder()
	resume, tokenErr := c.continuation()
	if err := cmp.Or(limitErr, encodeErr, tokenErr); err != nil {
		return err
	}
	options := client.BrowseOptions{Prefix: q.Get("prefix"), Delimiter: q.Get("delimiter"), After: q.Get("marker"), Limit: limit + 1}
	out := objectListing{
		Name: c.bucket, Prefix: encode(options.Prefix), Delimiter: encode(options.Delimiter), EncodingType: q.Get("encoding-type"), MaxKeys: limit,
	}
	second, shownOwner := q.Get("list-type") == "2", &theOwner
	if second {
		options.After = cmp.Or(resume, q.Get("start-after"))
		if q.Get("fetch-owner") != "true" {
			shownOwner = nil
		}
	}
	count, last := 0, ""
	for entry, err := range c.store.BrowseBlocks(c.ctx, c.bucket, &options) {
		if err != nil {
			return err
		}
		if count == limit {
			out.IsTruncated = limit > 0
			break
		}
		if count, last = count+1, entry.Name; entry.Block == nil {
			out.CommonPrefixes = append(out.CommonPrefixes, commonPrefix{encode(last)})
		} else {
			b := entry.Block
			out.Contents = append(out.Contents, listedObject{encode(last), timestamp(modified(b)), etagOf(b), b.SizeBytes, "STANDARD", shownOwner})
		}
	}
	if !out.IsTruncated {
		last = ""
	}
	if second {
		out.KeyCount, out.StartAfter = &count, encode(q.Get("start-after"))
		out.ContinuationToken, out.NextContinuationToken = q.Get("continuation-token"), continuationToken(last)
	} else {
		out.Marker, out.NextMarker = new(encode(options.After)), encode(last)
	}
	return c.reply("ListBucketResult", &out)
}
