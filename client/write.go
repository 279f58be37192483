package client

import (
	"context"
	"io"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// WriteOptions are the options of [Client.WriteAt] and [Client.TruncateBlock].
type WriteOptions struct {
	// IfVersion, unless zero, must be the block's version.
	IfVersion uint64
	// IfSeq and SizeBytes are as in [PutOptions].
	IfSeq     uint64
	SizeBytes int64
	// NoGap makes an offset past the block's end [ErrInvalid].
	NoGap bool
	// Attributes are merged into the block's, where an empty value removes one.
	Attributes map[string]string
	// Lease and OpID are as in [PutOptions].
	Lease, OpID string
}

// WriteAt writes up to [MaxBlockBytes] over an existing block from an offset on,
// as its next version, and returns once that is as safe as a put. Only those bytes
// travel and are stored. The block grows if need be, with zeros in any gap. Writes
// to different ranges do not conflict. The new version's SHA256 is empty: see
// [Client.HashBlock]. Data is read as by [Client.PutBlock].
func (c *Client) WriteAt(ctx context.Context, stream, id string, offsetBytes int64, data io.Reader, options *WriteOptions) (Block, error) {
	o := orZero(options)
	if err := model.ValidRange(offsetBytes, 0); err != nil {
		return Block{}, err
	}
	return c.write(ctx, &proto.PutRequest{
		Op: operationID(o.OpID, "write", stream, id), Stream: stream, ID: id, Mode: proto.PutRange,
		OffsetBytes: offsetBytes, NoGap: o.NoGap, IfSeq: o.IfSeq, IfVersion: o.IfVersion, Lease: o.Lease,
	}, data, o.SizeBytes, func() map[string]string { return o.Attributes })
}

// TruncateBlock cuts a block to a size, or extends it with zeros that take no
// space, as its next version. No bytes move.
func (c *Client) TruncateBlock(ctx context.Context, stream, id string, sizeBytes int64, options *WriteOptions) (Block, error) {
	if err := model.ValidRange(sizeBytes, 0); err != nil {
		return Block{}, err
	}
	b, err := c.patch(ctx, stream, id, []proto.RangeEdit{{AtBytes: sizeBytes, Truncate: true}}, orZero(options))
	if err != nil {
		return Block{}, err
	}
	return blockOf(b, stream), nil
}

func (c *Client) patch(ctx context.Context, stream, id string, edits []proto.RangeEdit, o WriteOptions) (*model.Block, error) {
	req := proto.EditRequest{
		Op: operationID(o.OpID, "truncate", stream, id), Stream: stream, Lease: o.Lease, Client: c.name,
		Changes: []proto.Change{{
			ID: id, Mode: proto.PutUpdate, IfSeq: o.IfSeq, IfVersion: o.IfVersion, Attributes: o.Attributes,
			Patch: &proto.Patch{Edits: edits, NoGap: o.NoGap},
		}},
	}
	if err := req.Validate(); err != nil {
		return nil, err
	}
	reply, err := call(ctx, c, proto.Edit, &req)
	if err != nil {
		return nil, err
	}
	if len(reply.Blocks) != 1 {
		return nil, model.Errorf(model.Internal, "the fog described %d blocks for one; check that it runs a current release", len(reply.Blocks))
	}
	return &reply.Blocks[0], nil
}
