package client

import (
	"context"
	"errors"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// vet checks that a block is still the file's, and has kept the writes of a
// session. Why, if known, is how that session ended.
func (f *File) vet(b *model.Block, unsynced model.Stamp, why error) error {
	switch {
	case b.StreamID != f.open.StreamID || b.Seq != f.open.Seq:
		return f.fail(model.Gone(f.open.ID))
	case b.Owner.Kept(unsynced):
		return nil
	case why == nil:
		return f.fail(model.LostWrites(f.open.ID, errors.New("its owner failed")))
	}
	return f.fail(model.LostWrites(f.open.ID, errors.New(why.Error())))
}

// acquire returns the session to write in, opening one if none is known.
func (f *File) acquire(ctx context.Context, why error) (proto.WriteSession, error) {
	f.opening.Lock()
	defer f.opening.Unlock()
	f.mu.Lock()
	session, unsynced, err := f.session, f.unsynced, f.err
	f.mu.Unlock()
	if session.Since != 0 || err != nil {
		return session, err
	}
	b, err := call(ctx, f.client, proto.OpenWrites, &f.open)
	if err == nil {
		err = f.vet(b, unsynced, why)
	}
	if err != nil {
		return session, err
	}
	if !b.Owner.Writing() {
		return session, model.Errorf(model.Internal, "the fog opened no write session; check that it runs a current release")
	}
	f.open.Join = true
	f.mu.Lock()
	defer f.mu.Unlock()
	f.session = proto.WriteSession{Fog: b.Owner.Fog, Since: b.Owner.Session}
	return f.session, nil
}

func (f *File) forget(session proto.WriteSession) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.session == session {
		f.session = proto.WriteSession{}
	}
}

// owe notes that a session has a write which the next Sync must answer for.
func (f *File) owe(session model.Stamp) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if session != 0 && (f.unsynced == 0 || session < f.unsynced) {
		f.unsynced = session
	}
}

// send has the owner apply a write, or with no bytes, a truncation.
func (f *File) send(ctx context.Context, p []byte, offsetBytes int64) error {
	req := &proto.WriteFileRequest{
		Op: model.NewOpID(), Stream: f.open.Stream, ID: f.open.ID, OffsetBytes: offsetBytes, SizeBytes: int64(len(p)), Truncate: len(p) == 0,
		Lease: f.open.Lease,
	}
	var why error
	for r := f.client.newRetrier(ctx); ; {
		var err error
		if req.Session, err = f.acquire(ctx, why); err == nil {
			if err = sendOnce(&r, req, p); err == nil {
				f.owe(req.Session.Since)
				return nil
			}
		}
		if errors.Is(err, model.Moved) && !errors.Is(err, model.WritesLost) {
			f.forget(req.Session)
			why, err = err, model.Errorf(model.Unavailable, "%s", err.Error()).Because(model.Restart)
		}
		if err := r.failed(err); err != nil {
			return err
		}
	}
}

func sendOnce(r *retrier, req *proto.WriteFileRequest, p []byte) error {
	session, err := r.session()
	if err != nil {
		return err
	}
	dog := r.watch()
	defer dog.close()
	call, err := proto.WriteFile.Open(dog.ctx, session, req)
	if err != nil {
		return err
	}
	defer call.Close()
	for len(p) > 0 {
		n := min(len(p), model.ChunkBytes)
		if err := call.WriteChunk(model.NewChunk(p[:n])); err != nil {
			return err
		}
		if p = p[n:]; len(p) > 0 {
			dog.arm(r.timeout)
		}
	}
	if err := call.WriteSeal(model.Seal{SizeBytes: req.SizeBytes}); err != nil {
		return err
	}
	return call.Finish(nil)
}

// commit is Sync and Close. Only for Close may it return no block.
func (f *File) commit(ctx context.Context, attributes model.Attributes, end bool) (b *model.Block, err error) {
	if err := firstError(f.behind.drain(ctx), f.failure()); err != nil {
		return nil, err
	}
	f.mu.Lock()
	session, unsynced := f.session, f.unsynced
	f.unsynced = 0
	f.mu.Unlock()
	defer func() {
		if err != nil {
			f.owe(unsynced)
		}
	}()

	var why error
	if session.Since != 0 {
		synced, err := call(ctx, f.client, proto.SyncFile, &proto.SyncFileRequest{
			Stream: f.open.Stream, ID: f.open.ID, Session: session, Attributes: attributes, Close: end,
		})
		switch {
		case errors.Is(err, model.Moved):
			f.forget(session)
			why = err
		case err != nil:
			return nil, err
		case unsynced == session.Since && (synced.Block != nil || end):
			return synced.Block, nil
		case synced.Block != nil:
			return synced.Block, f.vet(synced.Block, unsynced, nil)
		}
	}
	if end && unsynced == 0 {
		return nil, nil
	}
	// A stat has any owner commit, or deposes it, and so tells what became of the writes.
	if b, err = call(ctx, f.client, proto.Stat, &proto.StatRequest{Stream: f.open.Stream, ID: f.open.ID}); err != nil {
		return nil, err
	}
	if err := f.vet(b, unsynced, why); err != nil || len(attributes) == 0 {
		return b, err
	}
	return f.client.patch(ctx, f.open.Stream, f.open.ID, nil, WriteOptions{IfSeq: f.open.Seq, Lease: f.open.Lease, Attributes: attributes})
}
