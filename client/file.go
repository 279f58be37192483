package client

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"sync"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// FileOptions are the options of [Client.OpenFile].
type FileOptions struct {
	// BufferBytes, unless zero, lets the file gather sequential writes up to that
	// size, at most 8 MiB, and send up to four such runs in the background. A later
	// call reports their failure, as [ErrWritesLost].
	BufferBytes int
	// NoMigration leaves the block's ownership where it is, so that writes travel
	// to the owner's site.
	NoMigration bool
	// Lease is as in [PutOptions].
	Lease string
}

// SyncOptions are the options of [File.Sync].
type SyncOptions struct {
	// Attributes are merged into the block's, where an empty value removes one.
	Attributes map[string]string
}

// File is a block that is open for reads and writes at any offset. It is safe for
// concurrent use.
//
// The first write moves the block's ownership to the site of the client's fog, if
// that has a replica. A write returns once the owner has it on one edge. Every
// reader then sees it, but it is provisional until [File.Sync] or [File.Close]
// returns. If the owner dies before that, the block falls back to its last
// committed version, and from then on the file's calls fail with [ErrWritesLost].
// Once the block is deleted or renamed, they fail with [ErrNotFound], at the latest
// at the next Sync.
type File struct {
	client *Client
	open   proto.OpenWritesRequest // Join belongs to opening
	behind writeBehind

	opening, syncing sync.Mutex

	mu        sync.Mutex
	sizeBytes int64
	session   proto.WriteSession // zero if none is known
	unsynced  model.Stamp        // the oldest session with a write that awaits Sync
	err       error              // why the file can no longer be used
}

// OpenFile opens an existing block. The caller must close the file.
func (c *Client) OpenFile(ctx context.Context, stream, id string, options *FileOptions) (*File, error) {
	o := orZero(options)
	if o.BufferBytes < 0 {
		return nil, model.Errorf(model.Invalid, "the buffer's size is negative; use 0 for none")
	}
	if err := firstError(model.ValidStreamName(stream), model.ValidBlockID(id)); err != nil {
		return nil, err
	}
	b, err := call(ctx, c, proto.Stat, &proto.StatRequest{Stream: stream, ID: id})
	if err != nil {
		return nil, err
	}
	f := &File{client: c, sizeBytes: b.SizeBytes, open: proto.OpenWritesRequest{
		Stream: stream, ID: id, StreamID: b.StreamID, Seq: b.Seq, Stay: o.NoMigration, Lease: o.Lease, Client: c.name,
	}}
	f.behind.limitBytes, f.behind.send = min(o.BufferBytes, proto.MaxFileWriteBytes), f.sendBehind
	f.behind.life, f.behind.abandon = context.WithCancel(context.WithoutCancel(ctx))
	return f, nil
}

// Size returns the size as of the opening or the last Sync, and the file's own
// writes since. It asks nobody.
func (f *File) Size() int64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.sizeBytes
}

// ReadAt is [io.ReaderAt] with a context. It sees every write that has returned,
// and commits none of the file's own.
func (f *File) ReadAt(ctx context.Context, p []byte, offsetBytes int64) (n int, err error) {
	if err := firstError(model.ValidRange(min(offsetBytes, 0), 0), f.behind.drain(ctx), f.failure()); err != nil || len(p) == 0 {
		return 0, err
	}
	// A commit in mid-read ends a get, so the next goes on from there.
	for err = ErrStaleVersion; errors.Is(err, ErrStaleVersion); {
		var more int
		more, err = f.read(ctx, p[n:], offsetBytes+int64(n))
		n += more
	}
	return n, err
}

func (f *File) read(ctx context.Context, p []byte, offsetBytes int64) (int, error) {
	f.mu.Lock()
	session, unsynced := f.session, f.unsynced
	f.mu.Unlock()
	req := proto.GetRequest{Stream: f.open.Stream, ID: f.open.ID, OffsetBytes: offsetBytes, LengthBytes: int64(len(p))}
	if session.Since != 0 {
		req.Through = &session
	}
	r, err := f.client.get(ctx, req)
	if errors.Is(err, ErrInvalid) {
		return 0, io.EOF // only the offset is left to be wrong
	} else if err != nil {
		return 0, err
	}
	defer func() { _ = r.Close() }()
	if err := f.vet(&r.block, unsynced, nil); err != nil {
		return 0, err
	}
	n, err := io.ReadFull(r, p)
	if err == io.ErrUnexpectedEOF { //nolint:errorlint // ReadFull's own marker
		err = io.EOF
	}
	return n, err
}

// WriteAt is [io.WriterAt] with a context. A gap before the offset becomes zeros.
func (f *File) WriteAt(ctx context.Context, p []byte, offsetBytes int64) (n int, err error) {
	if err := firstError(model.ValidRange(offsetBytes, int64(len(p))), f.failure()); err != nil || len(p) == 0 {
		return 0, err
	}
	if f.behind.limitBytes > 0 {
		n, err = f.behind.write(ctx, p, offsetBytes)
	}
	for n < len(p) && err == nil {
		part := p[n:min(len(p), n+proto.MaxFileWriteBytes)]
		if err = f.send(ctx, part, offsetBytes+int64(n)); err == nil {
			n += len(part)
		}
	}
	if n > 0 {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.sizeBytes = max(f.sizeBytes, offsetBytes+int64(n))
	}
	return n, err
}

func (f *File) sendBehind(ctx context.Context, p []byte, offsetBytes int64) {
	if err := f.send(ctx, p, offsetBytes); errors.Is(err, ErrWritesLost) {
		_ = f.fail(err)
	} else if err != nil {
		_ = f.fail(model.LostWrites(f.open.ID, err))
	}
}

// Truncate cuts the file to a size, or extends it with zeros. It is provisional
// like a write.
func (f *File) Truncate(ctx context.Context, sizeBytes int64) error {
	if err := firstError(model.ValidRange(sizeBytes, 0), f.behind.drain(ctx)); err != nil {
		return err
	}
	if err := f.send(ctx, nil, sizeBytes); err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.sizeBytes = sizeBytes
	return nil
}

// Sync returns once every write that came before it is committed, at the stream's
// full reliability. After [ErrUnavailable] it can be called again.
func (f *File) Sync(ctx context.Context, options *SyncOptions) (Block, error) {
	attributes := model.Attributes(orZero(options).Attributes)
	if err := attributes.Validate(); err != nil {
		return Block{}, err
	}
	f.syncing.Lock()
	defer f.syncing.Unlock()
	before := f.Size()
	b, err := f.commit(ctx, attributes, false)
	if err != nil {
		return Block{}, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.sizeBytes == before { // else a write has overtaken it
		f.sizeBytes = b.SizeBytes
	}
	return blockOf(b, f.open.Stream), nil
}

// Close is Sync, after which the file cannot be used, whatever the outcome. If ctx
// has already ended it returns at once, and writes that the owner does not yet
// have are dropped.
func (f *File) Close(ctx context.Context) error {
	defer f.behind.abandon()
	defer func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.err = fs.ErrClosed
	}()
	if ctx.Err() != nil {
		return model.Errorf(model.Unavailable, "the file was abandoned without a sync: %w", ctx.Err())
	}
	f.syncing.Lock()
	defer f.syncing.Unlock()
	_, err := f.commit(ctx, nil, true)
	return err
}

func (f *File) failure() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.err
}

// fail makes an error the answer to every later call, unless one already is.
func (f *File) fail(err error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.err = firstError(f.err, err)
	return f.err
}
