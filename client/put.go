package client

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"io"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// PutOptions are the options of [Client.PutBlock].
type PutOptions struct {
	// Labels are what FindBlock searches.
	Labels map[string]string
	// Time and End are the range that the data covers. Time defaults to that of
	// the commit. End is inclusive, and defaults to Time.
	Time, End time.Time
	// SizeBytes, unless zero, is how much the reader must yield: with more or
	// less, nothing is stored. It also lets the fog choose edges with room. Files
	// and in-memory readers are measured without it.
	SizeBytes int64
	// Replace gives a block that already has this id the new bytes, labels and
	// time, as its next version.
	Replace bool
	// IfVersion, unless zero, must be the version that Replace replaces.
	IfVersion uint64
	// IfSeq likewise tells that block from a later one with the same id.
	IfSeq uint64
	// IfAbsent makes an existing block [ErrExists] even if its bytes are the same.
	IfAbsent bool
	// Attributes gives up to 8 KiB of facts that are kept with the block but not
	// searched. It is called after data has ended, so it can report on it. An
	// update keeps them, except those whose names start with "digest.".
	Attributes func() map[string]string
	// Edge, if set, gets the first replica in place of Config.Edge, if it can.
	Edge string
	// OtherEdges are edges to prefer for the other replicas, in order. Those still go
	// to different sites while there are any.
	OtherEdges []string
	// AfterID, if set, is the id of a block that must exist before this one is
	// committed. The bytes are stored meanwhile, so blocks can be sent side by side
	// and still be numbered in order. After ten minutes the error is [ErrNotFound].
	AfterID string
	// Lease is the key of a lease to write under. A superseded one is [ErrLease].
	Lease string
	// OpID is any text that names this one change, for callers with retries of
	// their own. Within 24 hours, the same call with the same OpID is applied
	// once, even if the block was deleted in between.
	OpID string
}

// PutBlock stores what data yields as a block, and returns once that is synced
// on enough edges to meet the stream's reliability. An empty id gets a generated
// one. If the id exists with the same bytes, that block is returned; with other
// bytes, the error is [ErrExists]. If data fails, nothing is stored.
//
// After a passing failure the bytes are sent again, provided that they are at
// most 256 KiB, or data is an [io.Seeker], or sending had not begun. Otherwise
// the error is [ErrUnavailable].
func (c *Client) PutBlock(ctx context.Context, stream, id string, data io.Reader, options *PutOptions) (Block, error) {
	o := orZero(options)
	req := proto.PutRequest{
		Op: operationID(o.OpID, "put", stream, id), Stream: stream, ID: id, Labels: o.Labels, IfVersion: o.IfVersion, Lease: o.Lease,
		IfSeq: o.IfSeq, IfAbsent: o.IfAbsent, Edge: o.Edge, Others: o.OtherEdges, After: o.AfterID,
	}
	if id == "" {
		req.ID = hex.EncodeToString(req.Op[:])
	}
	if o.Replace {
		req.Mode = proto.PutReplace
	} else if o.IfVersion != 0 || o.IfSeq != 0 {
		return Block{}, model.Errorf(model.Invalid, "a new block has no version to test; set Replace, or use UpdateBlock")
	}
	var err error
	if req.Span, err = blockSpan(o.Time, o.End); err != nil {
		return Block{}, err
	}
	return c.write(ctx, &req, data, o.SizeBytes, o.Attributes)
}

// UpdateOptions are the options of [Client.UpdateBlock].
type UpdateOptions struct {
	// IfVersion, unless zero, must be the block's version.
	IfVersion uint64
	// IfSeq and SizeBytes are as in [PutOptions].
	IfSeq     uint64
	SizeBytes int64
	// Lease and OpID are as in [PutOptions].
	Lease, OpID string
}

// UpdateBlock gives an existing block new bytes, as its next version. Its
// labels, time and sequence number stay. Data is read as by [Client.PutBlock].
func (c *Client) UpdateBlock(ctx context.Context, stream, id string, data io.Reader, options *UpdateOptions) (Block, error) {
	o := orZero(options)
	return c.write(ctx, &proto.PutRequest{
		Op: operationID(o.OpID, "update", stream, id), Stream: stream, ID: id, Mode: proto.PutUpdate,
		IfSeq: o.IfSeq, IfVersion: o.IfVersion, Lease: o.Lease,
	}, data, o.SizeBytes, nil)
}

func blockSpan(from, end time.Time) (*model.Span, error) {
	switch {
	case from.IsZero() && end.IsZero():
		return nil, nil
	case from.IsZero():
		return nil, model.Errorf(model.Invalid, "the block has an end but no time; give its time too")
	case end.IsZero():
		end = from
	}
	first, firstErr := model.Nanos(from)
	last, lastErr := model.Nanos(end)
	span := &model.Span{First: first, Last: last}
	return span, firstError(firstErr, lastErr, span.Validate())
}

func (c *Client) write(ctx context.Context, req *proto.PutRequest, data io.Reader, sizeBytes int64, attributes func() map[string]string) (Block, error) {
	if err := firstError(model.ValidStreamName(req.Stream), model.ValidBlockID(req.ID), req.Labels.Validate()); err != nil {
		return Block{}, err
	}
	src, err := openSource(data, sizeBytes)
	if err != nil {
		return Block{}, err
	}
	defer src.close()
	req.Client, req.Edge = c.name, cmp.Or(req.Edge, c.edge)
	req.SizeBytes, req.Inline = src.sizeBytes, src.whole && src.sizeBytes <= proto.InlineBytes && req.After == ""

	u := upload{retrier: c.newRetrier(ctx), req: req, src: src, attributes: attributes}
	for {
		session, err := u.session()
		if err != nil {
			return Block{}, err
		}
		var block model.Block
		if err = u.attempt(session, &block); err == nil {
			return blockOf(&block, req.Stream), nil
		}
		if u.sealed && req.Mode == proto.PutNew && !req.IfAbsent && errors.Is(err, model.Exists) {
			if same, ok := c.holds(ctx, req.Stream, req.ID, u.seal); ok {
				return same, nil
			}
		}
		if src.err != nil && u.sealed {
			return Block{}, model.Errorf(model.Unavailable, "the upload was interrupted, and its data cannot be read again; check whether block %q was stored", req.ID)
		}
		if model.Transient(err) && ctx.Err() == nil && !src.rewind() {
			return Block{}, model.Errorf(model.Unavailable, "the upload was interrupted, and its data cannot be read twice; send it again: %w", err)
		}
		if err := u.failed(err); err != nil {
			return Block{}, err
		}
	}
}

// upload is one write, through all its attempts.
type upload struct {
	retrier
	req           *proto.PutRequest
	src           *source
	attributes    func() map[string]string
	furthestBytes int64 // only bytes past it are progress, or retries would never end
	sealed        bool  // some attempt sent everything, and may have been committed
	seal          model.Seal
}

func (u *upload) attempt(session *wire.Session, block *model.Block) error {
	if u.req.Inline && u.req.SizeBytes <= model.ChunkBytes {
		return u.attemptSmall(session, block)
	}
	dog := u.watch()
	defer dog.close()
	call, err := proto.Put.Open(dog.ctx, session, u.req)
	if err != nil {
		return err
	}
	defer call.Close()
	if !u.req.Inline {
		if err := call.Recv(new(proto.Empty)); err == io.EOF { //nolint:errorlint // the call's own marker
			return call.Finish(block) // an earlier attempt was committed
		} else if err != nil {
			return err
		}
	}
	var sentBytes int64
	seal, err := u.src.each(func(piece []byte) error {
		defer dog.rest()
		if sentBytes += int64(len(piece)); sentBytes > u.furthestBytes {
			u.furthestBytes = sentBytes
			u.progressed()
		}
		for len(piece) > 0 {
			n := min(len(piece), model.ChunkBytes)
			dog.arm(u.timeout)
			if err := call.WriteChunk(model.NewChunk(piece[:n])); err != nil {
				return err
			}
			piece = piece[n:]
		}
		return nil
	})
	if err != nil {
		return err
	}
	if u.req.After == "" {
		dog.arm(u.timeout)
		return u.finish(call, seal, block)
	}
	// The wait is for another put, so it does not count. The session notices a silent fog.
	dog.rest()
	if err = u.finish(call, seal, block); errors.Is(err, model.Unreachable) {
		u.progressed()
	}
	return err
}

// attemptSmall is one write and one reply, so the fog can be told the deadline.
func (u *upload) attemptSmall(session *wire.Session, block *model.Block) error {
	ctx, cancel := context.WithTimeout(u.ctx, u.patience())
	defer cancel()
	call, err := proto.Put.Open(ctx, session, u.req)
	if err != nil {
		return err
	}
	defer call.Close()
	seal, err := u.src.each(func(piece []byte) error { return call.WriteChunk(model.NewChunk(piece)) })
	if err != nil {
		return err
	}
	return u.finish(call, seal, block)
}

func (u *upload) finish(call *wire.Call, seal model.Seal, block *model.Block) error {
	if u.attributes != nil {
		seal.Attributes = u.attributes()
		if err := seal.Attributes.Validate(); err != nil {
			return err
		}
	}
	if err := call.WriteSeal(seal); err != nil {
		return err
	}
	u.sealed, u.seal = true, seal
	return call.Finish(block)
}
