package client

import (
	"context"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// StreamSettings are what a stream is created with. Only those from MaxAge on can
// change later.
type StreamSettings struct {
	// Reliability is the chance, above 0 and below 1, that each block must have
	// of keeping a replica. Zero means 0.99.
	Reliability float64
	// MinReplicas and MaxReplicas bound the copies made to reach it. Zero means
	// 2 and 5, or the other bound where that is in the way.
	MinReplicas, MaxReplicas int
	// Labels are what FindStream searches.
	Labels map[string]string
	// AllowDegraded accepts a block that misses the target, and leaves it to repair.
	AllowDegraded bool
	// StrictLeases refuses writes by anyone but the holder while a lease is active.
	StrictLeases bool
	// MaxAge deletes each block that long after its commit. Zero is no bound.
	MaxAge time.Duration
	// MaxBytes deletes the oldest blocks while the stream is larger. Zero is no bound.
	MaxBytes int64
	// Policy says which edges may hold the replicas.
	Policy Policy
	// CheckpointEvery, unless zero, makes a checkpoint that often. Of those, the
	// newest CheckpointKeep are kept. Zero means 24.
	CheckpointEvery time.Duration
	CheckpointKeep  int
}

// Stream describes a named sequence of blocks.
type Stream struct {
	Name     string
	ID       string // random; a stream created again under the same name has another
	Owner    string // the id of the fog whose catalog holds it
	Settings StreamSettings
	Meta     map[string]string
	Version  uint64 // of Meta, from 1
	Blocks   int64
	Bytes    int64
	// Time and End span the blocks' times. They are zero while the stream is empty.
	Time, End time.Time
	FirstSeq  uint64 // of the oldest block; 0 while the stream is empty
	LastSeq   uint64 // the last one given out, even if that block has been deleted
	// LeasedTo is the Config.Name of the client whose lease is active, for LeaseLeft
	// more. Only GetStreamMeta and searches set them.
	LeasedTo  string
	LeaseLeft time.Duration
	// Restoring names the checkpoint that it is being put back to, if any. The
	// totals and times are then those of work in progress.
	Restoring string
}

// CreateOptions are the options of [Client.CreateStream].
type CreateOptions struct {
	Settings StreamSettings
	// Meta is the first version of the stream's dynamic metadata.
	Meta map[string]string
	// OpID is as in [PutOptions].
	OpID string
}

// CreateStream creates a stream. If it exists with the same settings it is
// returned as it is; with others, the error is [ErrExists].
func (c *Client) CreateStream(ctx context.Context, name string, options *CreateOptions) (Stream, error) {
	o := orZero(options)
	s := o.Settings
	settings := model.Settings{
		Reliability: s.Reliability, MinReplicas: s.MinReplicas, MaxReplicas: s.MaxReplicas, Labels: s.Labels,
		AllowDegraded: s.AllowDegraded, StrictLeases: s.StrictLeases, MaxAge: s.MaxAge, MaxBytes: s.MaxBytes, Policy: s.Policy.model(),
		CheckpointEvery: s.CheckpointEvery, CheckpointKeep: s.CheckpointKeep,
	}
	if err := firstError(model.ValidStreamName(name), settings.WithDefaults().Validate(), model.ValidMeta(o.Meta)); err != nil {
		return Stream{}, err
	}
	return streamReply(call(ctx, c, proto.CreateStream, &proto.CreateStreamRequest{
		Op: operationID(o.OpID, "create", name, ""), Name: name, Settings: settings, Meta: o.Meta,
	}))
}

// MetaOptions are the options of [Client.GetStreamMeta].
type MetaOptions struct {
	// Latest asks the stream's catalog. Without it the fog may answer from its
	// cache, which can be a little behind.
	Latest bool
}

// GetStreamMeta describes a stream.
func (c *Client) GetStreamMeta(ctx context.Context, name string, options *MetaOptions) (Stream, error) {
	if err := model.ValidStreamName(name); err != nil {
		return Stream{}, err
	}
	return streamReply(call(ctx, c, proto.GetStream, &proto.GetStreamRequest{Name: name, Latest: orZero(options).Latest}))
}

// StreamUpdate is a change to a stream's dynamic metadata, retention or policy.
type StreamUpdate struct {
	// Meta is merged into the metadata, and the keys in Unset are taken out.
	Meta  map[string]string
	Unset []string
	// IfVersion is the version that the change is based on. Meta and Unset need it.
	IfVersion uint64
	// MaxAge and MaxBytes replace the retention bounds. Nil keeps one, and zero lifts it.
	MaxAge   *time.Duration
	MaxBytes *int64
	// CheckpointEvery and CheckpointKeep replace the schedule in the same way.
	CheckpointEvery *time.Duration
	CheckpointKeep  *int
	// Policy, if set, is refused with [ErrUnavailable] when too few edges could meet it.
	Policy *PolicyChange
	// OpID is as in [PutOptions].
	OpID string
}

// UpdateStreamMeta changes a stream, and returns it as changed. Of concurrent
// changes to one version of the metadata, one succeeds and the others get
// [ErrStaleVersion].
func (c *Client) UpdateStreamMeta(ctx context.Context, name string, u StreamUpdate) (Stream, error) {
	if err := firstError(model.ValidStreamName(name), model.ValidMeta(u.Meta), model.ValidSchedule(orZero(u.CheckpointEvery), orZero(u.CheckpointKeep))); err != nil {
		return Stream{}, err
	}
	switch changesMeta := len(u.Meta)+len(u.Unset) > 0; {
	case changesMeta && u.IfVersion == 0:
		return Stream{}, model.Errorf(model.Invalid, "a change to the metadata needs the version that it is based on; read the stream first")
	case !changesMeta && u.MaxAge == nil && u.MaxBytes == nil && u.Policy == nil && u.CheckpointEvery == nil && u.CheckpointKeep == nil:
		return Stream{}, model.Errorf(model.Invalid, "the update changes nothing; give metadata, a retention bound, a schedule of checkpoints or a policy")
	case orZero(u.MaxAge) < 0 || orZero(u.MaxBytes) < 0:
		return Stream{}, model.Errorf(model.Invalid, "a retention bound is negative; use 0 for none")
	}
	return streamReply(call(ctx, c, proto.UpdateStream, &proto.UpdateStreamRequest{
		Op: operationID(u.OpID, "meta", name, ""), Name: name,
		Meta: u.Meta, Remove: u.Unset, IfVersion: u.IfVersion, MaxAge: u.MaxAge, MaxBytes: u.MaxBytes, Policy: u.Policy.model(),
		CheckpointEvery: u.CheckpointEvery, CheckpointKeep: u.CheckpointKeep,
	}))
}

// DropStream deletes a stream with all its blocks and checkpoints, for good.
func (c *Client) DropStream(ctx context.Context, name string) error {
	if err := model.ValidStreamName(name); err != nil {
		return err
	}
	_, err := call(ctx, c, proto.DropStream, &proto.DropStreamRequest{Op: model.NewOpID(), Name: name})
	return err
}

func streamReply(s *model.Stream, err error) (Stream, error) {
	if err != nil {
		return Stream{}, err
	}
	return streamOf(s), nil
}

func streamOf(s *model.Stream) Stream {
	set := s.Settings
	out := Stream{
		Name: s.Name, ID: streamID(s.ID), Owner: s.Owner, Meta: s.Meta, Version: s.Version,
		Blocks: s.Blocks, Bytes: s.Bytes, FirstSeq: s.FirstSeq, LastSeq: s.LastSeq, Restoring: s.Restoring, LeasedTo: s.LeasedTo, LeaseLeft: s.LeaseLeft,
		Settings: StreamSettings{
			Reliability: set.Reliability, MinReplicas: set.MinReplicas, MaxReplicas: set.MaxReplicas, Labels: set.Labels,
			AllowDegraded: set.AllowDegraded, StrictLeases: set.StrictLeases, MaxAge: set.MaxAge, MaxBytes: set.MaxBytes, Policy: policyOf(set.Policy),
			CheckpointEvery: set.CheckpointEvery, CheckpointKeep: set.CheckpointKeep,
		},
	}
	if s.Span != nil {
		out.Time, out.End = timeOf(s.Span.First), timeOf(s.Span.Last)
	}
	return out
}
