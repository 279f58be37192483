package client

import (
	"context"
	"slices"
	"time"

	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// The errors of checkpoints.
var (
	// ErrNoCheckpoint is ErrNotFound because the checkpoint itself is missing.
	ErrNoCheckpoint error = model.NoCheckpoint
	// ErrRestoring is ErrUnavailable because a restore outlasted the client's timeout.
	ErrRestoring error = model.Restoring
)

// Checkpoint describes a stream as it was at one point in its order. Read it with
// [GetOptions.Checkpoint] and [Query.Checkpoint].
type Checkpoint struct {
	Stream    string
	Name      string
	Time      time.Time // by the fog's clock
	Blocks    int64
	Bytes     int64
	LastSeq   uint64
	Scheduled bool // it was made, and will be deleted, by the stream's schedule
	Restoring bool // the stream is being put back to it
}

// CheckpointOptions are the options of the calls that change checkpoints.
type CheckpointOptions struct {
	// Lease is presented by a restore, which is a write. OpID is as in [PutOptions].
	Lease, OpID string
}

// CreateCheckpoint records a stream's committed blocks and its metadata as they
// are, and copies no data. An empty name is made from the time. A name that is
// taken is [ErrExists].
func (c *Client) CreateCheckpoint(ctx context.Context, stream, name string, options *CheckpointOptions) (Checkpoint, error) {
	made, err := c.changeCheckpoint(ctx, proto.CheckpointCreate, stream, name, options)
	if err != nil {
		return Checkpoint{}, err
	}
	return checkpointOf(made, stream), nil
}

// ListCheckpoints returns a stream's checkpoints, oldest first.
func (c *Client) ListCheckpoints(ctx context.Context, stream string) ([]Checkpoint, error) {
	if err := model.ValidStreamName(stream); err != nil {
		return nil, err
	}
	list, err := call(ctx, c, proto.ListCheckpoints, &proto.ListCheckpointsRequest{Stream: stream})
	if err != nil {
		return nil, err
	}
	all := make([]Checkpoint, len(list.Checkpoints))
	for i := range all {
		all[i] = checkpointOf(&list.Checkpoints[i], stream)
	}
	return all, nil
}

// RestoreCheckpoint puts a stream's blocks and metadata back as a checkpoint holds
// them, and returns when that is done. Each block that it brings back has its old
// sequence number and a new version. Every checkpoint stays. Once begun, a restore
// finishes even if the caller leaves, and other calls on the stream wait for it.
func (c *Client) RestoreCheckpoint(ctx context.Context, stream, name string, options *CheckpointOptions) (Checkpoint, error) {
	to, err := c.changeCheckpoint(ctx, proto.CheckpointRestore, stream, name, options)
	if err != nil {
		return Checkpoint{}, err
	}
	for pause := firstPause; to.Restoring; pause = min(2*pause, maxPause) {
		host.Sleep(ctx, c.clock, pause)
		all, err := c.ListCheckpoints(ctx, stream)
		if err != nil {
			return Checkpoint{}, err
		}
		to.Restoring = slices.ContainsFunc(all, func(o Checkpoint) bool { return o.Restoring && o.Name == name })
	}
	return checkpointOf(to, stream), nil
}

// DeleteCheckpoint deletes a checkpoint. The space that only it held is freed soon
// afterwards.
func (c *Client) DeleteCheckpoint(ctx context.Context, stream, name string, options *CheckpointOptions) error {
	_, err := c.changeCheckpoint(ctx, proto.CheckpointDelete, stream, name, options)
	return err
}

func (c *Client) changeCheckpoint(ctx context.Context, action, stream, name string, options *CheckpointOptions) (*model.Checkpoint, error) {
	o := orZero(options)
	req := &proto.CheckpointRequest{
		Op: operationID(o.OpID, action+" checkpoint", stream, name), Stream: stream, Action: action, Name: name, Lease: o.Lease, Client: c.name,
	}
	if err := req.Validate(); err != nil {
		return nil, err
	}
	return call(ctx, c, proto.ChangeCheckpoint, req)
}

func checkpointOf(c *model.Checkpoint, stream string) Checkpoint {
	return Checkpoint{
		Stream: stream, Name: c.Name, Time: timeOf(c.TimeNanos), Blocks: c.Blocks, Bytes: c.Bytes, LastSeq: c.LastSeq,
		Scheduled: c.Scheduled, Restoring: c.Restoring,
	}
}
