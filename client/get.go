package client

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"sync"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/internal/wire"
)

// GetOptions are the options of [Client.GetBlock].
type GetOptions struct {
	// OffsetBytes is where to start. Past the block's end it is [ErrInvalid].
	OffsetBytes int64
	// LengthBytes is the most to read. Zero means the rest.
	LengthBytes int64
	// AnyVersion accepts a replica at the fog's own site, though it may be out of
	// date. It works while that site is cut off.
	AnyVersion bool
	// Checkpoint, unless empty, reads the block as that checkpoint holds it.
	Checkpoint string
	// Part reads the part with that id instead: see [Client.StagePart].
	Part bool
}

// GetBlock opens a block, or a range of it, for reading. The context governs
// the reads too. The caller must close the reader.
func (c *Client) GetBlock(ctx context.Context, stream, id string, options *GetOptions) (*BlockReader, error) {
	if err := firstError(model.ValidStreamName(stream), model.ValidBlockID(id)); err != nil {
		return nil, err
	}
	o := orZero(options)
	if o.OffsetBytes < 0 || o.LengthBytes < 0 {
		return nil, model.Errorf(model.Invalid, "the offset or the length is negative; both count bytes from 0")
	}
	if o.LengthBytes == 0 {
		o.LengthBytes = -1
	}
	return c.get(ctx, proto.GetRequest{
		Stream: stream, ID: id, OffsetBytes: o.OffsetBytes, LengthBytes: o.LengthBytes,
		AnyVersion: o.AnyVersion, Checkpoint: o.Checkpoint, Staged: o.Part,
	})
}

func (c *Client) get(ctx context.Context, req proto.GetRequest) (*BlockReader, error) {
	ctx, cancel := context.WithCancel(ctx)
	r := &BlockReader{retry: c.newRetrier(ctx), cancel: cancel, req: req}
	if err := r.fill(); err != nil {
		cancel()
		return nil, err
	}
	return r, nil
}

// BlockReader is an [io.ReadCloser] over one version of a block. If its fog
// fails, it carries on from the same byte at another. If the version is replaced
// or deleted meanwhile, a read may fail with [ErrStaleVersion] or [ErrNotFound];
// it never mixes versions. Close may be called while a Read is waiting.
type BlockReader struct {
	cancel context.CancelFunc
	block  model.Block // fixed once GetBlock returns

	mu        sync.Mutex
	retry     retrier
	req       proto.GetRequest // for the bytes not yet received
	leftBytes int64            // not yet received
	dog       watchdog
	call      *wire.Call // nil between attempts
	payload   model.Payload
	pending   []byte // received and not yet read; it belongs to call
	err       error
}

// Block describes the version being read. Its size is that of the whole block.
func (r *BlockReader) Block() Block { return blockOf(&r.block, r.block.Stream) }

// Read implements [io.Reader].
func (r *BlockReader) Read(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := r.ready(); err != nil {
		return 0, err
	}
	n := copy(p, r.pending)
	r.advance(n)
	return n, nil
}

// WriteTo implements [io.WriterTo], which saves [io.Copy] a copy.
func (r *BlockReader) WriteTo(w io.Writer) (written int64, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for {
		if err := r.ready(); err == io.EOF { //nolint:errorlint // our own marker
			return written, nil
		} else if err != nil {
			return written, err
		}
		n, err := w.Write(r.pending)
		if err == nil && n < len(r.pending) {
			err = io.ErrShortWrite
		}
		written += int64(n)
		if r.advance(n); err != nil {
			return written, err
		}
	}
}

// Close abandons what has not been read. It may be repeated.
func (r *BlockReader) Close() error {
	r.cancel()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.hangUp()
	r.err = fs.ErrClosed
	return nil
}

// ready returns nil if there are pending bytes.
func (r *BlockReader) ready() error {
	if r.err == nil && len(r.pending) == 0 {
		r.retry.progressed()
		if err := r.fill(); err != nil {
			r.err = err
		}
	}
	return r.err
}

func (r *BlockReader) advance(n int) {
	if r.pending = r.pending[n:]; len(r.pending) == 0 && r.leftBytes == 0 {
		r.finish()
	}
}

// fill receives the next chunk. Until it has had one, any version will do.
func (r *BlockReader) fill() error {
	for {
		var err error
		if r.call != nil {
			r.dog.arm(r.retry.patience())
		} else {
			var session *wire.Session
			if session, err = r.retry.session(); err != nil {
				return err
			}
			err = r.open(session)
		}
		if err == nil {
			if err = r.receive(); err == nil {
				return nil
			}
		}
		r.hangUp()
		if r.req.Pin == nil && errors.Is(err, model.StaleVersion) {
			err = model.Errorf(model.Unavailable, "the block keeps changing: %s", err.Error()).Because(model.Restart)
		}
		if err := r.retry.failed(err); err != nil {
			return err
		}
	}
}

func (r *BlockReader) open(session *wire.Session) (err error) {
	r.dog = r.retry.watch()
	if r.call, err = proto.Get.Open(r.dog.ctx, session, &r.req); err != nil {
		r.dog.close()
		return err
	}
	block := model.Block{Stream: r.req.Stream}
	if err := r.call.Recv(&block); err == io.EOF { //nolint:errorlint // the call's own marker
		return r.misbehaved("no description of the block")
	} else if err != nil {
		return err
	}
	r.payload = r.call.Payload()
	if r.req.Pin != nil {
		if proto.PinOf(&block) != *r.req.Pin {
			return model.Errorf(model.Conflict, "block %q changed while it was being read; read it again", r.req.ID).Because(model.StaleVersion)
		}
		return nil
	}
	r.block, r.leftBytes = block, max(block.SizeBytes-r.req.OffsetBytes, 0)
	if r.req.LengthBytes >= 0 {
		r.leftBytes = min(r.leftBytes, r.req.LengthBytes)
	}
	return nil
}

func (r *BlockReader) receive() error {
	if r.leftBytes == 0 {
		r.finish()
		return nil
	}
	chunk, err := r.payload.Next()
	r.dog.rest()
	switch {
	case err == io.EOF: //nolint:errorlint // the payload's own marker
		return r.misbehaved("too few bytes")
	case err != nil:
		return err
	case int64(len(chunk.Data)) > r.leftBytes:
		return r.misbehaved("too many bytes")
	}
	r.pending = chunk.Data
	r.leftBytes -= int64(len(chunk.Data))
	r.req.OffsetBytes += int64(len(chunk.Data))
	r.req.LengthBytes = r.leftBytes
	if r.req.Pin == nil {
		r.req.Pin = new(proto.PinOf(&r.block))
	}
	return nil
}

// finish reads the end of the call, so that its stream can be used again. Every
// byte has been verified by now, so a failure here changes nothing.
func (r *BlockReader) finish() {
	r.dog.arm(absentAfter)
	_ = r.call.Finish(nil)
	r.hangUp()
	r.err = io.EOF
}

func (r *BlockReader) hangUp() {
	if r.call != nil {
		r.call.Close()
		r.dog.close()
	}
	r.call, r.payload, r.pending = nil, nil, nil
}

func (r *BlockReader) misbehaved(what string) error {
	return model.Errorf(model.Internal, "%s sent %s; check that it runs a current release", r.retry.fog.addr, what)
}
