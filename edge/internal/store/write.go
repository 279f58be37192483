package store

import (
	"context"
	"errors"
	"io"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/elfstore/elfstore/edge/internal/record"
	"github.com/elfstore/elfstore/internal/bulk"
	"github.com/elfstore/elfstore/internal/model"
)

const (
	// packedBytes is the largest payload that goes into a segment.
	packedBytes = 2 * model.ChunkBytes
	// writeBufferBytes is shared by the writes in progress; others wait for it.
	// As a large write takes more than packedBytes, it also bounds open files.
	writeBufferBytes = 12 << 20
	// writebackBytes is how far a large write runs ahead of the device.
	writebackBytes = 512 << 10
)

// upload is one write in progress.
type upload struct {
	record.Header
	payload     model.Payload
	description []byte
	sizeBytes   int64 // as announced, or negative
	claim       claim
}

// Write stores a payload of sizeBytes (negative if unknown), with its mark if
// not nil, and returns once it is durable. It replaces a copy that is already
// held, keeping the higher stamp and any mark.
func (s *Store) Write(ctx context.Context, d *model.Descriptor, mark *model.Mark, sizeBytes int64, payload model.Payload) error {
	if d.Content.IsZero() || mark != nil && mark.Content != d.Content {
		return model.Errorf(model.Invalid, "the write names no content, or two")
	}
	if err := model.ValidBlockSize(sizeBytes); err != nil {
		return err
	}
	description, err := record.Describe(d)
	if err != nil {
		return err
	}
	u := &upload{payload: payload, description: description, sizeBytes: sizeBytes, claim: claim{space: s.space, stream: d.Stream}}
	u.Header = record.Header{Content: d.Content, Catalog: d.Catalog, Stream: d.Stream, Stamp: d.Stamp, Name: record.NameHash(d.StreamName, d.Block)}
	if d.Cache {
		u.Catalog = model.CacheCatalog
	}
	if mark != nil {
		u.SetMark(*mark)
	}

	bufferBytes := int64(packedBytes)
	if sizeBytes >= 0 {
		bufferBytes = min(sizeBytes, packedBytes)
	}
	weight := bufferBytes + 2*int64(len(description)) + 8<<10
	if err := s.memory.Acquire(ctx, weight); err != nil {
		return model.Errorf(model.Unavailable, "the edge is busy with other writes: %w", err)
	}
	defer s.memory.Release(weight)
	defer u.claim.release()
	if err := s.admit(ctx, u, max(sizeBytes, 0)); err != nil {
		return err
	}
	if sizeBytes > packedBytes {
		return s.writeSingle(ctx, u, nil)
	}

	// The body is tagged for the zero Place until it has a real one.
	body := make([]byte, 0, record.Footprint(max(sizeBytes, 0), record.MaxTrailer(description)))
	for {
		c, err := s.next(ctx, u)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		body = record.AppendChunk(body, c, 0, int64(record.HeaderBytes+len(body)))
		if u.SizeBytes > packedBytes {
			return s.writeSingle(ctx, u, body)
		}
	}
	if body, err = u.appendTrailer(body, int64(record.HeaderBytes+len(body))); err != nil {
		return err
	}
	return s.pack(&entry{row: s.newRow(u), body: body, claim: &u.claim})
}

func (s *Store) newRow(u *upload) row {
	return row{Header: u.Header, boot: s.boot, writtenAt: s.clock.Mono()}
}

// admit claims room for so many bytes of payload, and for two notes.
func (s *Store) admit(ctx context.Context, u *upload, sizeBytes int64) error {
	need := record.Footprint(sizeBytes, record.MaxTrailer(u.description)) + 2*record.HeaderBytes
	err := u.claim.grow(need)
	if err != nil && s.reclaim(ctx) {
		err = u.claim.grow(need)
	}
	return err
}

// next returns the next chunk, with room claimed for it, or io.EOF at the seal.
func (s *Store) next(ctx context.Context, u *upload) (model.Chunk, error) {
	c, err := u.payload.Next()
	seen := int64(u.SizeBytes) + int64(len(c.Data))
	switch {
	case err == io.EOF: //nolint:errorlint // a wrapped EOF is a broken connection, not a seal
		if u.payload.Seal().SizeBytes != seen || u.sizeBytes >= 0 && u.sizeBytes != seen {
			return c, model.Errorf(model.Invalid, "the payload ended after %d bytes, which is not its stated size", seen)
		}
		return c, io.EOF
	case errors.Is(err, io.EOF):
		return c, model.Errorf(model.Unavailable, "the payload was cut short: %s", err.Error())
	case err != nil:
		return c, err
	case len(c.Data) == 0 || len(c.Data) > model.ChunkBytes || u.SizeBytes%model.ChunkBytes != 0:
		return c, model.Errorf(model.Invalid, "every chunk of a payload but its last must be 64 KiB")
	case u.sizeBytes >= 0 && seen > u.sizeBytes:
		return c, model.Errorf(model.Invalid, "the payload is longer than its stated %d bytes", u.sizeBytes)
	case seen > model.MaxBlockBytes:
		return c, model.ValidBlockSize(seen)
	}
	u.SizeBytes = uint32(seen)
	return c, s.admit(ctx, u, seen)
}

func (u *upload) appendTrailer(b []byte, position int64) ([]byte, error) {
	start := len(b)
	b, err := record.AppendTrailer(b, u.payload.Seal().SHA256, u.description, u.File, position)
	u.TrailerBytes = uint32(len(b) - start)
	return b, err
}

// writeSingle streams a payload into a file of its own, after the chunks that
// were read while it might still have been small.
func (s *Store) writeSingle(ctx context.Context, u *upload, early []byte) error {
	u.File = record.NewFileID(s.serial.Add(1), true)
	f, err := s.files.create(u.File)
	if err != nil {
		return diskError(err)
	}
	defer f.Close()
	err = s.stream(ctx, u, f, early)

	s.change.Lock()
	defer s.unlock()
	if err == nil {
		err = s.commitSingle(u, f)
	}
	if err != nil {
		s.discard([]record.Header{u.Header})
	}
	return err
}

func (s *Store) stream(ctx context.Context, u *upload, f vfs.File, early []byte) error {
	runBytes, endRuns := s.beginRuns(runChunks)
	defer endRuns()
	buffer := bulk.Take(runBytes)
	defer buffer.Release()
	buf := buffer.Bytes[:runBytes]
	position, started := int64(record.HeaderBytes), int64(0)
	write := func(b []byte) error {
		_, err := f.WriteAt(b, position)
		position += int64(len(b))
		u.claim.wrote(position)
		if err == nil && position-started >= writebackBytes {
			// Only whole pages, or the last would be written twice.
			started = position &^ (model.ChunkBytes - 1)
			_, err = f.SyncTo(started)
		}
		return diskError(err)
	}
	// The header is written last. Linux would cache it in one large page with the
	// first run, and take all of that for dirty again.
	if _, err := f.WriteAt(make([]byte, record.HeaderBytes), 0); err != nil {
		return diskError(err)
	}
	if early != nil {
		record.Move(early, u.SizeBytes, record.Place{}, u.Place)
		if err := write(early); err != nil {
			return err
		}
	}
	run := buf[:0]
	for {
		c, err := s.next(ctx, u)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		if run = record.AppendChunk(run, c, u.File, position+int64(len(run))); len(run) == len(buf) {
			if err := write(run); err != nil {
				return err
			}
			run = buf[:0]
		}
	}
	rest, err := u.appendTrailer(run, position+int64(len(run)))
	if err != nil {
		return err
	}
	if err := write(rest); err != nil {
		return err
	}
	if _, err = f.WriteAt(u.Append(buf[:0]), 0); err == nil {
		err = f.SyncData()
	}
	if err == nil {
		err = s.files.syncShard(s.files.shard(u.File))
	}
	return diskError(err)
}

func (s *Store) commitSingle(u *upload, f vfs.File) error {
	now, old := s.newRow(u), s.row(u.Content)
	if old != nil {
		now.Inherit(&old.Header)
	}
	// A note follows only a synced replica, so it spares recovery the reading of
	// this one.
	_, err := f.WriteAt(now.AppendNote(nil, now.End()), now.End())
	if err == nil && now.Header != u.Header {
		err = f.SyncData()
	}
	if err != nil {
		return diskError(err)
	}
	if err := s.Err(); err != nil {
		return err
	}
	s.updateFile(now.File, func(e *extent) { e.end = now.End() + record.HeaderBytes })
	s.setRow(old, &now)
	u.claim.release()
	if old != nil {
		s.discard([]record.Header{old.Header})
	}
	return nil
}
