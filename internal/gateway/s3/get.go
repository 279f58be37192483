package s3

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

// errOvertaken is an object that changed between two steps of a request.
var errOvertaken = refuse(http.StatusServiceUnavailable, "SlowDown", "the object keeps changing; try again")

// persist repeats an attempt while it is overtaken, within reason.
func persist(attempt func() error) (err error) {
	for range 16 {
		if err = attempt(); !errors.Is(err, errOvertaken) {
			break
		}
	}
	return err
}

// lookUp describes a block or a part. Unlike a stat, it does not visit every replica list.
func (c *call) lookUp(bucket, id string, part bool) (*client.Block, error) {
	for entry, err := range c.store.BrowseBlocks(c.ctx, bucket, &client.BrowseOptions{Prefix: id, Parts: part, Limit: 1}) {
		if err != nil || entry.Name == id {
			return entry.Block, err
		}
	}
	return nil, model.Errorf(model.NotFound, "bucket %q has no key %q", bucket, id)
}

// open reads that version of a block, or a range of it.
func (c *call) open(b *client.Block, part *byteRange) (*client.BlockReader, error) {
	var options client.GetOptions
	if part != nil {
		options.OffsetBytes, options.LengthBytes = part.offsetBytes, part.lengthBytes
	}
	r, err := c.store.GetBlock(c.ctx, b.Stream, b.ID, &options)
	if errors.Is(err, client.ErrInvalid) { // it has shrunk
		return nil, errOvertaken
	} else if err != nil {
		return nil, err
	}
	if now := r.Block(); now.Seq != b.Seq || now.Version != b.Version {
		_ = r.Close()
		return nil, errOvertaken
	}
	return r, nil
}

func (c *call) getObject() error { return persist(c.tryGet) }

func (c *call) tryGet() (err error) {
	var b *client.Block
	var r *client.BlockReader
	defer func() {
		if r != nil {
			_ = r.Close()
		}
	}()
	// A plain get needs only one call.
	h, wantsBytes := c.r.Header, c.r.Method == http.MethodGet
	if wantsBytes && h.Get("Range")+h.Get("If-None-Match")+h.Get("If-Modified-Since") == "" {
		if r, err = c.store.GetBlock(c.ctx, c.bucket, c.key, nil); err == nil {
			b = new(r.Block())
		}
	} else {
		b, err = c.lookUp(c.bucket, c.key, false)
	}
	if err != nil {
		return err
	}
	failed, unchanged := evaluate(h, "", b)
	if failed {
		return errPrecondition
	}
	var part *byteRange
	if !unchanged {
		if part, err = c.wantedRange(b); err == nil && wantsBytes && r == nil {
			r, err = c.open(b, part)
		}
		if err != nil {
			return err
		}
	}
	c.sendHeaders(b, part, unchanged)
	if r != nil {
		if _, err := r.WriteTo(c.w); err != nil {
			c.Log.Debug("an S3 download was cut short", "request", c.id, "err", err)
			panic(http.ErrAbortHandler) // only a broken connection can still tell the client
		}
	}
	return nil
}

func (c *call) wantedRange(b *client.Block) (*byteRange, error) {
	if c.query.Has("partNumber") { // an object is read as one part, however it was written
		if c.query.Get("partNumber") != "1" {
			return nil, refuse(http.StatusRequestedRangeNotSatisfiable, "InvalidPartNumber", "an object has one part here; read it by ranges")
		}
		if b.SizeBytes == 0 {
			return nil, nil
		}
		return &byteRange{0, b.SizeBytes}, nil
	}
	if when := c.r.Header.Get("If-Range"); when != "" && when != etagOf(b) && when != modified(b).Format(http.TimeFormat) {
		return nil, nil
	}
	return parseRange(c.r.Header.Get("Range"), b.SizeBytes)
}

func (c *call) sendHeaders(b *client.Block, part *byteRange, unchanged bool) {
	h := c.w.Header()
	h.Set("ETag", etagOf(b))
	h.Set("Last-Modified", modified(b).Format(http.TimeFormat))
	c.describe(b)
	switch {
	case unchanged:
		c.w.WriteHeader(http.StatusNotModified)
	case part != nil:
		h.Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", part.offsetBytes, part.offsetBytes+part.lengthBytes-1, b.SizeBytes))
		h.Set("Content-Length", strconv.FormatInt(part.lengthBytes, 10))
		c.w.WriteHeader(http.StatusPartialContent)
	default:
		if c.r.Header.Get("X-Amz-Checksum-Mode") == "ENABLED" {
			setChecksumHeaders(h, b.Attributes)
		}
		h.Set("Content-Length", strconv.FormatInt(b.SizeBytes, 10))
		c.w.WriteHeader(http.StatusOK)
	}
}

// getTags says that an object has none. The aws command asks before it copies.
func (c *call) getTags() error {
	if _, err := c.lookUp(c.bucket, c.key, false); err != nil {
		return err
	}
	return c.reply("Tagging", struct{ TagSet string }{})
}
