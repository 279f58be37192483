package s3

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

const tidyTime = 10 * time.Second

func (c *call) putObject() error {
	if c.r.Header.Get(copySourceHeader) != "" {
		return persist(c.copyObject)
	}
	m, err := metadataIn(c.r.Header)
	if err != nil {
		return err
	}
	to, err := c.writeTo(m)
	if err != nil {
		return err
	}
	return c.receive(to, nil)
}

// receive stores the request's body, and answers with its digests.
func (c *call) receive(to client.Change, also *algorithm) error {
	b, err := c.openBody(c.r.Header, also)
	if err != nil {
		return err
	}
	if b.sizeBytes < 0 {
		return refuse(http.StatusLengthRequired, "MissingContentLength", "an upload needs a Content-Length; send data of unknown size in parts")
	}
	block, err := c.write(to, b)
	if err != nil {
		return err
	}
	c.w.Header().Set("ETag", etagOf(&block))
	setChecksumHeaders(c.w.Header(), block.Attributes)
	return nil
}

// write makes a change whose bytes are the body's.
func (c *call) write(to client.Change, b *body) (client.Block, error) {
	attributes := func() map[string]string { return merged(to.Attributes, b.digests()) }
	switch {
	case b.sizeBytes > model.MaxComposedBytes:
		return client.Block{}, badRequest("EntityTooLarge", "an object is limited to 16 TiB")
	case b.sizeBytes > c.pieceBytes:
		return c.writeInPieces(to, b)
	case to.Part:
		return c.store.StagePart(c.ctx, c.bucket, to.ID, b, &client.StageOptions{SizeBytes: b.sizeBytes, Labels: to.Labels, Attributes: attributes})
	}
	return c.store.PutBlock(c.ctx, c.bucket, to.ID, b, &client.PutOptions{
		SizeBytes: b.sizeBytes, Labels: to.Labels, Attributes: attributes, Time: to.Time, End: to.End,
		Replace: true, IfAbsent: to.Action == client.EditCreate, IfSeq: to.IfSeq, IfVersion: to.IfVersion,
	})
}

func (c *call) writeInPieces(to client.Change, b *body) (_ client.Block, err error) {
	prefix := "s3/pieces/" + c.id + "/"
	defer func() {
		if err != nil {
			c.discard(prefix)
		}
	}()
	for b.readBytes < b.sizeBytes {
		id, sizeBytes := fmt.Sprintf("%s%05d", prefix, len(to.Sources)+1), min(c.pieceBytes, b.sizeBytes-b.readBytes)
		options := &client.StageOptions{SizeBytes: sizeBytes, Labels: map[string]string{keyName: c.key}}
		if _, err := c.store.StagePart(c.ctx, c.bucket, id, io.LimitReader(b, sizeBytes), options); err != nil {
			return client.Block{}, err
		}
		to.Sources = append(to.Sources, client.Source{ID: id, Part: true})
	}
	// The body's verdict comes with its end.
	if _, err := io.Copy(io.Discard, b); err != nil {
		return client.Block{}, err
	}
	to.Attributes = merged(to.Attributes, b.digests())
	blocks, err := c.store.EditBlocks(c.ctx, c.bucket, []client.Change{to}, &client.EditOptions{DiscardParts: prefix})
	if err != nil {
		return client.Block{}, err
	}
	return blocks[0], nil
}

// discard frees parts now, even if the client has gone. Otherwise they expire.
func (c *call) discard(prefix string) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), tidyTime)
	defer cancel()
	_, _ = c.store.EditBlocks(ctx, c.bucket, nil, &client.EditOptions{DiscardParts: prefix})
}
