package s3

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

const copySourceHeader = "X-Amz-Copy-Source"

type copyResult struct {
	ETag         string
	LastModified string
	Checksums    []field
}

func (c *call) replyCopied(root string, b *client.Block) error {
	return c.reply(root, copyResult{etagOf(b), timestamp(modified(b)), checksumFields(b.Attributes)})
}

// copySource describes the object to copy, if it meets the request's conditions.
func (c *call) copySource() (*client.Block, error) {
	path, version, versioned := strings.Cut(c.r.Header.Get(copySourceHeader), "?versionId=")
	if versioned && version != "null" {
		return nil, notImplemented("versions")
	}
	bucket, key, err := splitPath(path)
	if key == "" { // some clients escape the slash after the bucket too
		bucket, key, _ = strings.Cut(strings.TrimPrefix(bucket, "/"), "/")
	}
	if cmp.Or(err, model.ValidBlockID(key)) != nil {
		return nil, badRequest("InvalidArgument", "x-amz-copy-source is not BUCKET/KEY with valid escapes")
	}
	from, err := c.lookUp(bucket, key, false)
	if err != nil {
		return nil, err
	}
	if failed, unchanged := evaluate(c.r.Header, copySourceHeader+"-", from); failed || unchanged {
		return nil, errPrecondition
	}
	return from, nil
}

func (c *call) copyObject() error {
	from, err := c.copySource()
	if err != nil {
		return err
	}
	digests, others := partition(from.Attributes)
	m := metadata{labels: from.Labels, attributes: others}
	switch c.r.Header.Get("X-Amz-Metadata-Directive") {
	case "", "COPY":
	case "REPLACE":
		if m, err = metadataIn(c.r.Header); err != nil {
			return err
		}
		for _, name := range keptHeaders {
			delete(others, name)
		}
		m.attributes = merged(others, m.attributes) // what S3 cannot see, it cannot replace
	default:
		return badRequest("InvalidArgument", "x-amz-metadata-directive is neither COPY nor REPLACE")
	}
	m.time, m.end = from.Time, from.End
	to, err := c.writeTo(m)
	also, algorithmErr := algorithmNamed(c.r.Header.Get("X-Amz-Checksum-Algorithm"))
	if err = cmp.Or(err, algorithmErr); err != nil {
		return err
	}
	if from.Stream != c.bucket || (also != nil && digests[also.attribute()] == "") {
		b, err := c.copyBytes(to, from, nil, also)
		if err != nil {
			return err
		}
		return c.replyCopied("CopyObjectResult", &b)
	}

	delete(digests, uploadAttribute)
	to.Attributes = merged(to.Attributes, digests)
	to.Sources = []client.Source{{ID: from.ID, Seq: from.Seq, Version: from.Version}}
	blocks, err := c.store.EditBlocks(c.ctx, c.bucket, []client.Change{to}, nil)
	if errors.Is(err, client.ErrStaleVersion) {
		return errOvertaken
	} else if err != nil {
		return err
	}
	return c.replyCopied("CopyObjectResult", &blocks[0])
}

// copyPart moves the bytes even within a bucket, as the part needs its own MD5.
func (c *call) copyPart(to client.Change, also *algorithm) error {
	from, err := c.copySource()
	if err != nil {
		return err
	}
	var part *byteRange
	if header := c.r.Header.Get(copySourceHeader + "-Range"); header != "" {
		if part, err = parseRange(header, from.SizeBytes); part == nil {
			return cmp.Or(err, badRequest("InvalidArgument", "x-amz-copy-source-range is not bytes=FIRST-LAST"))
		}
	}
	b, err := c.copyBytes(to, from, part, also)
	if err != nil {
		return err
	}
	return c.replyCopied("CopyPartResult", &b)
}

func (c *call) copyBytes(to client.Change, from *client.Block, part *byteRange, also *algorithm) (client.Block, error) {
	r, err := c.open(from, part)
	if err != nil {
		return client.Block{}, err
	}
	defer r.Close()
	sizeBytes := from.SizeBytes
	if part != nil {
		sizeBytes = part.lengthBytes
	}
	return c.write(to, newBody(sourceReader{r}, sizeBytes, also))
}

// sourceReader keeps a failure to read the source from being blamed on the request.
type sourceReader struct{ io.Reader }

func (s sourceReader) Read(p []byte) (int, error) {
	n, err := s.Reader.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // a wrapped EOF is a failure
		err = refuse(http.StatusServiceUnavailable, "ServiceUnavailable", "the source could not be read to its end: %v", err)
	}
	return n, err
}
