package client

import (
	"context"
	"encoding/hex"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// MaxBlockBytes is the size of the largest upload, 1 GiB. Larger blocks are
// composed: see [Client.EditBlocks].
const MaxBlockBytes = model.MaxBlockBytes

// Block describes one version of a block.
type Block struct {
	Stream    string
	StreamID  string // the ID of its Stream
	ID        string
	Seq       uint64 // its place in the stream, from 1
	Version   uint64 // from 1
	SizeBytes int64
	SHA256    string // of its bytes, in hex; may be empty if it was composed
	// Time and End are the range that its data covers, in UTC. End is inclusive.
	Time, End time.Time
	Labels    map[string]string
	// Attributes are as in [PutOptions].
	Attributes map[string]string
	// Modified is when this version was committed, by a fog's wall clock. It is
	// zero if only an edge could describe the block.
	Modified time.Time

	// Writes and StatBlock fill the rest; searches do not.

	Reliability    float64 // what its replicas achieve
	Replicas       []Replica
	UnderProtected bool // it misses its stream's target, until repair lifts it
	// Cached lists the cache copies at the site of the fog that answered StatBlock.
	// They count toward no target.
	Cached []Replica
	// Owner is the fog whose site orders writes to the block, as StatBlock gives it.
	// OwnerEpoch is 0 until a [File] first writes, and rises with each change of owner.
	Owner      string
	OwnerEpoch uint64
	// Checkpoint names the one that it was read from, if any.
	Checkpoint string
}

// Replica says where one copy of a block is.
type Replica struct {
	Edge        string
	Fog         string
	Reliability float64 // of the edge
}

// StatBlock describes a block and its replicas.
func (c *Client) StatBlock(ctx context.Context, stream, id string) (Block, error) {
	if err := firstError(model.ValidStreamName(stream), model.ValidBlockID(id)); err != nil {
		return Block{}, err
	}
	b, err := call(ctx, c, proto.Stat, &proto.StatRequest{Stream: stream, ID: id})
	if err != nil {
		return Block{}, err
	}
	return blockOf(b, stream), nil
}

// DeleteOptions are the options of [Client.DeleteBlock].
type DeleteOptions struct {
	// IfVersion, unless zero, must be the block's version.
	IfVersion uint64
	// Lease and OpID are as in [PutOptions].
	Lease, OpID string
}

// DeleteBlock deletes a block for good. A second delete is [ErrNotFound].
func (c *Client) DeleteBlock(ctx context.Context, stream, id string, options *DeleteOptions) error {
	if err := firstError(model.ValidStreamName(stream), model.ValidBlockID(id)); err != nil {
		return err
	}
	o := orZero(options)
	_, err := call(ctx, c, proto.Delete, &proto.DeleteRequest{
		Op: operationID(o.OpID, "delete", stream, id), Stream: stream, ID: id, IfVersion: o.IfVersion, Lease: o.Lease, Client: c.name,
	})
	return err
}

// blockOf converts b, which need not repeat a stream that the request named.
func blockOf(b *model.Block, stream string) Block {
	if b.Stream != "" {
		stream = b.Stream
	}
	out := Block{
		Stream: stream, StreamID: streamID(b.StreamID), ID: b.ID, Seq: b.Seq, Version: b.Version, Checkpoint: b.Checkpoint, SizeBytes: b.SizeBytes, SHA256: hex.EncodeToString(b.SHA256),
		Time: timeOf(b.Span.First), End: timeOf(b.Span.Last), Labels: b.Labels, Attributes: b.Attributes,
		Reliability: b.Reliability, UnderProtected: b.UnderProtected,
	}
	if b.ModifiedNanos != 0 {
		out.Modified = timeOf(b.ModifiedNanos)
	}
	if b.Owner != nil {
		out.Owner, out.OwnerEpoch = b.Owner.Fog, b.Owner.Epoch
	}
	if len(b.Replicas) > 0 {
		out.Replicas = make([]Replica, len(b.Replicas))
	}
	for _, r := range b.Cached {
		out.Cached = append(out.Cached, Replica{Edge: r.Edge, Fog: r.Fog, Reliability: r.Reliability})
	}
	for i, r := range b.Replicas {
		out.Replicas[i] = Replica{Edge: r.Edge, Fog: r.Fog, Reliability: r.Reliability}
	}
	return out
}

func timeOf(nanos int64) time.Time { return time.Unix(0, nanos).UTC() }
