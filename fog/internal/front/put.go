package front

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// targetLife is how long a small put trusts what the last one learned of a stream.
const targetLife = time.Minute

// target is what a write must know of its stream.
type target struct {
	catalog  model.ID
	stream   model.ID
	settings model.Settings
	stamp    model.Stamp
	at       time.Duration // when it was learned, on the monotonic clock
}

// upload is one put in progress.
type upload struct {
	*Front
	req     *proto.PutRequest
	call    *wire.Call
	catalog model.ID
	buffer  *transfer.Buffer // of an inline payload
	release func()           // gives back its share of the budget
}

func validPut(req *proto.PutRequest) error {
	switch {
	case req.Mode > proto.PutRange:
		return model.Errorf(model.Invalid, "unknown put mode %d; the fog may need an upgrade", req.Mode)
	case req.SizeBytes < -1 || (req.Inline && (req.SizeBytes < 0 || req.SizeBytes > proto.InlineBytes)):
		return model.Errorf(model.Invalid, "a payload of %d bytes cannot be sent that way", req.SizeBytes)
	case req.Mode == proto.PutRange && req.Staged:
		return model.Errorf(model.Invalid, "a part cannot be written by ranges; stage it again")
	case req.After != "" && (req.Inline || req.After == req.ID || model.ValidBlockID(req.After) != nil):
		return model.Errorf(model.Invalid, "block %.40q cannot be sent to follow %.40q; name another block", req.ID, req.After)
	case len(req.Others) > model.MaxTerms:
		return model.Errorf(model.Invalid, "a put may prefer up to %d edges", model.MaxTerms)
	case req.Span != nil && req.Span.Validate() != nil:
		return req.Span.Validate()
	}
	return cmp.Or(model.ValidBlockID(req.ID), model.ValidBlockSize(req.SizeBytes), model.ValidRange(req.OffsetBytes, max(req.SizeBytes, 0)),
		req.Labels.Validate(), validWriter(req.Client, req.Lease))
}

func (f *Front) put(ctx context.Context, req *proto.PutRequest, call *wire.Call) (*model.Block, error) {
	if err := validPut(req); err != nil {
		return nil, err
	}
	req.Op = bind(req.Op, req.Stream)
	catalog, err := f.catalogOf(ctx, req.Stream)
	if err != nil {
		return nil, err
	}
	release, err := f.writes.admit(ctx, req.SizeBytes)
	if err != nil {
		return nil, err
	}
	u := &upload{Front: f, req: req, call: call, catalog: catalog, release: release}
	defer func() { u.release() }()
	defer f.turns.ended(req)
	defer f.streams.forget(req.Stream)

	if req.Inline {
		if u.buffer, err = transfer.NewBuffer(call.Content(req.SizeBytes), req.SizeBytes); err != nil {
			return nil, err
		}
		// The commit checks everything again, so a small new block need not ask first.
		t, ok := f.targets.get(req.Stream)
		if ok && req.Mode == proto.PutNew && t.catalog == catalog && f.Directory.Host.Clock.Mono()-t.at < targetLife {
			block, err := u.store(ctx, t, nil)
			if err == nil || !errors.Is(err, model.Unavailable) || (model.Transient(err) && !errors.Is(err, model.Restart)) {
				return block, err
			}
		}
	}
	return u.prepareAndStore(ctx)
}

func (u *upload) commitOf(change proto.Change) *proto.Commit {
	req := u.req
	change.ID, change.Mode, change.IfVersion = req.ID, req.Mode, req.IfVersion
	change.IfSeq, change.IfAbsent, change.Staged, change.Life = req.IfSeq, req.IfAbsent, req.Staged, req.Life
	if req.Mode == proto.PutRange {
		change.Mode, change.Patch = proto.PutUpdate, &proto.Patch{NoGap: req.NoGap}
		for _, region := range change.Extents {
			change.Patch.Edits = append(change.Patch.Edits, proto.RangeEdit{AtBytes: req.OffsetBytes, Extent: region})
		}
		change.Extents, change.SHA256 = nil, nil
	}
	return &proto.Commit{Stream: req.Stream, Lease: req.Lease, Client: req.Client, Changes: []proto.Change{change}}
}

func (u *upload) prepareAndStore(ctx context.Context) (*model.Block, error) {
	req := u.req
	u.targets.forget(req.Stream)
	at := u.Directory.Host.Clock.Mono()
	prepared, err := directory.AskLeader(ctx, u.Directory, u.catalog, proto.Prepare, &proto.PrepareRequest{Catalog: u.catalog, Op: req.Op, Commit: *u.commitOf(proto.Change{})})
	if err != nil {
		return nil, err
	}
	if prepared.Done != nil {
		return u.outcome(prepared.Done)
	}
	t := target{catalog: u.catalog, stream: prepared.StreamID, settings: prepared.Settings, stamp: prepared.Now, at: at}
	u.targets.set(req.Stream, t, t.settings.Labels)
	if req.Mode == proto.PutNew && prepared.Existing != nil {
		return u.repeat(ctx, t)
	}
	return u.store(ctx, t, prepared.Existing)
}

// payload returns the bytes, asking the client for them if they did not come inline.
func (u *upload) payload() (model.Payload, error) {
	if u.buffer != nil {
		return u.buffer, nil
	}
	return u.call.Content(u.req.SizeBytes), u.call.Send(new(proto.Empty))
}

// repeat handles a put of an id that exists. Only the digest matters, so nothing
// is written, and it succeeds even when no edge has room.
func (u *upload) repeat(ctx context.Context, t target) (*model.Block, error) {
	payload, err := u.payload()
	for err == nil {
		_, err = payload.Next()
	}
	if err != io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
		return nil, err
	}
	// The extent names no content, so if the block has gone meanwhile the catalog
	// asks for the upload again.
	commit := u.commitOf(proto.Change{SHA256: payload.Seal().SHA256, Extents: []proto.Extent{{}}})
	commit.StreamID = t.stream
	result, err := u.Directory.Propose(ctx, u.catalog, proto.Command{Op: u.req.Op, Commit: commit})
	if err != nil {
		return nil, err
	}
	return u.outcome(result)
}

func (u *upload) store(ctx context.Context, t target, existing *model.Block) (*model.Block, error) {
	req := u.req
	desc := model.Descriptor{
		Content: model.NewContentID(t.stamp), Catalog: t.catalog, Stream: t.stream, StreamName: req.Stream,
		Settings: t.settings, Block: req.ID, Labels: req.Labels, Span: req.Span, Stamp: t.stamp,
	}
	if req.Mode == proto.PutUpdate && existing != nil {
		desc.Labels, desc.Span = existing.Labels, &existing.Span
	}
	if req.Staged {
		desc.Block, desc.Part = "", req.ID
	}
	var home []model.Replica
	if req.Mode == proto.PutRange {
		desc, home = desc.OfRegion(req.OffsetBytes), existing.Replicas
	}
	write, err := u.Mover.Plan(ctx, desc, req.SizeBytes, transfer.Wish{Edge: req.Edge, Others: req.Others, Beside: home})
	if err != nil {
		return nil, err
	}
	payload, err := u.payload()
	if err != nil {
		return nil, err
	}
	content, err := write.Send(ctx, payload)
	if err == nil && len(payload.Seal().SHA256) != sha256.Size {
		err = model.Errorf(model.Invalid, "the upload's seal has no SHA-256")
	}
	if err == nil {
		err = payload.Seal().Attributes.Validate()
	}
	if err == nil && req.After != "" {
		err = u.awaitTurn(ctx)
	}
	if err != nil {
		u.Mover.Abandon(u.catalog, write)
		return nil, err
	}

	commit := u.commitOf(proto.Change{
		Extents: []proto.Extent{{Content: content.ID, LengthBytes: content.SizeBytes}},
		SHA256:  payload.Seal().SHA256, Labels: req.Labels, Span: req.Span, Attributes: payload.Seal().Attributes,
	})
	commit.StreamID, commit.Contents = t.stream, []proto.Content{*content}
	result, err := u.Directory.Propose(ctx, u.catalog, proto.Command{Op: req.Op, Commit: commit})
	if result == nil {
		return nil, err // it may yet be committed
	}
	block, err := u.outcome(result)
	if err == nil && slices.Contains(result.Taken, content.ID) {
		u.Mover.Mark(content.Replicas, model.Mark{Content: content.ID, Seq: block.Seq, Version: block.Version, Span: block.Span})
	} else {
		u.Mover.Abandon(u.catalog, write)
	}
	if err == nil {
		t.stamp = result.Now
		u.targets.set(req.Stream, t, t.settings.Labels)
	} else {
		u.targets.forget(req.Stream)
	}
	return block, err
}

func (u *upload) outcome(result *proto.Result) (*model.Block, error) {
	switch {
	case result.Err != nil:
		return nil, result.Err
	case len(result.Blocks) != 1 || result.Blocks[0].ID != u.req.ID || result.Blocks[0].Stream != u.req.Stream:
		return nil, errReusedOp
	}
	return &result.Blocks[0], nil
}

func (f *Front) delete(ctx context.Context, req *proto.DeleteRequest) (*proto.Empty, error) {
	if err := cmp.Or(model.ValidBlockID(req.ID), validWriter(req.Client, req.Lease)); err != nil {
		return nil, err
	}
	result, err := f.change(ctx, req.Stream, proto.Command{Op: req.Op, Commit: &proto.Commit{
		Stream: req.Stream, Lease: req.Lease, Client: req.Client,
		Changes: []proto.Change{{ID: req.ID, Delete: true, IfVersion: req.IfVersion}},
	}})
	if err == nil && (len(result.Blocks) != 1 || result.Blocks[0].ID != req.ID || len(result.Blocks[0].Replicas) > 0) {
		err = errReusedOp
	}
	return new(proto.Empty), err
}
