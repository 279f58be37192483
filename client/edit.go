package client

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// StageOptions are the options of [Client.StagePart].
type StageOptions struct {
	// Life is how long the part waits to be used. Zero means the longest, 7 days.
	Life time.Duration
	// Labels are not searchable. They reach the edges, so recovery brings them back.
	Labels map[string]string
	// Attributes, SizeBytes and Lease are as in [PutOptions].
	Attributes func() map[string]string
	SizeBytes  int64
	Lease      string
}

// StagePart stores up to [MaxBlockBytes] for [Client.EditBlocks] to compose
// blocks from, replacing any part with that id. A part is as safe as a block,
// but has a name space of its own, and shows in no search, tail or total. Data
// is read as by [Client.PutBlock].
func (c *Client) StagePart(ctx context.Context, stream, id string, data io.Reader, options *StageOptions) (Block, error) {
	o := orZero(options)
	if o.Life < 0 || o.Life > model.MaxStagedLife {
		return Block{}, model.Errorf(model.Invalid, "a part cannot wait for %v; give up to 7 days", o.Life)
	}
	return c.write(ctx, &proto.PutRequest{
		Op: model.NewOpID(), Stream: stream, ID: id, Mode: proto.PutReplace, Labels: o.Labels, Lease: o.Lease, Staged: true, Life: o.Life,
	}, data, o.SizeBytes, o.Attributes)
}

// Source is a run of bytes that a block is composed from.
type Source struct {
	// ID names a block of the same stream, or with Part, a part. If it is empty,
	// the source is LengthBytes zeros, which take no space.
	ID   string
	Part bool
	// Seq and Version, unless zero, must be the block's, or the edit fails with
	// [ErrStaleVersion]. Together they name one version for good.
	Seq, Version uint64
	// OffsetBytes and LengthBytes must lie within the block. A length of zero
	// means the rest.
	OffsetBytes, LengthBytes int64
}

// EditAction is what a [Change] does.
type EditAction uint8

// The actions.
const (
	// EditCreate composes a new block. If the id is taken, the error is [ErrExists].
	EditCreate EditAction = iota + 1
	// EditReplace composes a block, whether or not one has that id.
	EditReplace
	// EditUpdate gives an existing block the composed bytes, and merges in the
	// attributes, where an empty value removes one. Its labels and time stay.
	EditUpdate
	// EditDelete deletes a block, which must exist.
	EditDelete
	// EditDeleteIfPresent deletes a block, if there is one.
	EditDeleteIfPresent
	// EditRecreate is EditReplace as if any block with that id were deleted first:
	// the result has a new sequence number, and is at version 1.
	EditRecreate
)

// Change is what an edit does to one block.
type Change struct {
	Action EditAction
	ID     string
	// Part makes ID that of a part.
	Part bool
	// IfSeq and IfVersion, unless zero, must be the block's.
	IfSeq, IfVersion uint64
	// Sources are joined in order, as they stood before the edit. With none, the
	// block is empty.
	Sources []Source
	// The rest is as in [PutOptions].
	Labels, Attributes map[string]string
	Time, End          time.Time
}

// EditOptions are the options of [Client.EditBlocks].
type EditOptions struct {
	// DiscardParts, unless empty, deletes the parts whose ids start with it, once
	// the changes are made. Any beyond 16,384 are left to expire.
	DiscardParts string
	// Lease and OpID are as in [PutOptions].
	Lease, OpID string
}

// EditBlocks makes up to 1,000 changes to one stream, all or none, and returns a
// block for each. No bytes move: this is how blocks are copied, renamed, joined,
// truncated and relabelled. A composed block may hold up to 16 TiB in 16,384
// pieces. Unless it is a whole copy, its SHA256 is empty: see [Client.HashBlock].
func (c *Client) EditBlocks(ctx context.Context, stream string, changes []Change, options *EditOptions) ([]Block, error) {
	o := orZero(options)
	req := proto.EditRequest{
		Op: operationID(o.OpID, "edit", stream, ""), Stream: stream, Discard: o.DiscardParts, Lease: o.Lease, Client: c.name,
		Changes: make([]proto.Change, len(changes)),
	}
	for i := range changes {
		if err := changes[i].encode(&req.Changes[i]); err != nil {
			return nil, err
		}
	}
	if err := req.Validate(); err != nil {
		return nil, err
	}
	reply, err := call(ctx, c, proto.Edit, &req)
	if err != nil {
		return nil, err
	}
	blocks := make([]Block, len(reply.Blocks))
	for i := range blocks {
		blocks[i] = blockOf(&reply.Blocks[i], stream)
	}
	return blocks, nil
}

func (c *Change) encode(to *proto.Change) (err error) {
	*to = proto.Change{ID: c.ID, Staged: c.Part, IfSeq: c.IfSeq, IfVersion: c.IfVersion, Labels: c.Labels, Attributes: c.Attributes}
	switch c.Action {
	case EditCreate, EditReplace, EditRecreate:
		to.Compose, to.Mode, to.IfAbsent, to.Anew = true, proto.PutReplace, c.Action == EditCreate, c.Action == EditRecreate
	case EditUpdate:
		if len(c.Labels) > 0 || !c.Time.IsZero() {
			return model.Errorf(model.Invalid, "an update keeps the labels and the time of block %.40q; use EditReplace to change them", c.ID)
		}
		to.Compose, to.Mode = true, proto.PutUpdate
	case EditDelete, EditDeleteIfPresent:
		to.Delete, to.MayBeAbsent = true, c.Action == EditDeleteIfPresent
	}
	for _, s := range c.Sources {
		if s.LengthBytes < 0 {
			return model.Errorf(model.Invalid, "a source of block %.40q has a negative length; use 0 for the rest", c.ID)
		}
		if s.LengthBytes == 0 && s.ID != "" {
			s.LengthBytes = -1
		}
		to.Sources = append(to.Sources, proto.Source{
			ID: s.ID, Staged: s.Part, Seq: s.Seq, Version: s.Version, OffsetBytes: s.OffsetBytes, LengthBytes: s.LengthBytes,
		})
	}
	to.Span, err = blockSpan(c.Time, c.End)
	return err
}

// HashBlock returns the SHA-256 of that version of a block, in hex. If the block
// has none yet, it is read in full, and the result is recorded for others if this
// client may write. If it has changed since, the error is [ErrStaleVersion].
func (c *Client) HashBlock(ctx context.Context, b Block) (string, error) {
	if b.SHA256 != "" {
		return b.SHA256, nil
	}
	r, err := c.GetBlock(ctx, b.Stream, b.ID, &GetOptions{Checkpoint: b.Checkpoint})
	if err != nil {
		return "", err
	}
	defer func() { _ = r.Close() }()
	switch now := r.Block(); {
	case now.Seq != b.Seq || now.Version != b.Version:
		return "", model.Errorf(model.Conflict, "block %q changed before it could be hashed; ask again", b.ID).Because(model.StaleVersion)
	case now.SHA256 != "":
		return now.SHA256, nil
	}
	digest := sha256.New()
	if _, err := r.WriteTo(digest); err != nil {
		return "", err
	}
	sum := digest.Sum(nil)
	// A failure costs only the next caller's time.
	_, _ = call(ctx, c, proto.Edit, &proto.EditRequest{
		Op: model.NewOpID(), Stream: b.Stream, Client: c.name,
		Changes: []proto.Change{{ID: b.ID, Digest: true, SHA256: sum, IfSeq: b.Seq, IfVersion: b.Version}},
	})
	return hex.EncodeToString(sum), nil
}

// DropEmptyStream is [Client.DropStream] for a stream that has no blocks at that
// instant. Otherwise the error is [ErrConflict]. Its parts are discarded.
func (c *Client) DropEmptyStream(ctx context.Context, name string) error {
	if err := model.ValidStreamName(name); err != nil {
		return err
	}
	_, err := call(ctx, c, proto.DropStream, &proto.DropStreamRequest{Op: model.NewOpID(), Name: name, IfEmpty: true})
	return err
}

// holds returns the block with that id if it has the sealed bytes. The catalog
// cannot tell for a composed block that nobody has hashed.
func (c *Client) holds(ctx context.Context, stream, id string, seal model.Seal) (Block, bool) {
	b, err := c.StatBlock(ctx, stream, id)
	if err != nil || b.SizeBytes != seal.SizeBytes {
		return Block{}, false
	}
	b.SHA256, err = c.HashBlock(ctx, b)
	return b, err == nil && b.SHA256 == hex.EncodeToString(seal.SHA256)
}
