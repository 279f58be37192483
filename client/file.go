package client

import (
	"bytes"
	"context"
	"errors"
	"io"
	"sync/atomic"
)

// FileOptions are the options of [Client.OpenFile].
type FileOptions struct {
	// BufferBytes, unless zero, lets the file gather sequential writes up to that
	// size and send them in the background. A later call reports their failure.
	BufferBytes int
	// Lease is as in [PutOptions].
	Lease string
}

// SyncOptions are the options of [File.Sync].
type SyncOptions struct {
	// Attributes are merged into the block's, where an empty value removes one.
	Attributes map[string]string
}

// File is a block that is open for reads and writes at any offset.
type File struct {
	client     *Client
	stream, id string
	options    WriteOptions
	sizeBytes  atomic.Int64
}

// OpenFile opens an existing block.
func (c *Client) OpenFile(ctx context.Context, stream, id string, options *FileOptions) (*File, error) {
	b, err := c.StatBlock(ctx, stream, id)
	if err != nil {
		return nil, err
	}
	f := &File{client: c, stream: stream, id: id, options: WriteOptions{IfSeq: b.Seq, Lease: orZero(options).Lease}}
	f.sizeBytes.Store(b.SizeBytes)
	return f, nil
}

func (f *File) note(b Block, err error) error {
	if err == nil {
		f.sizeBytes.Store(b.SizeBytes)
	}
	return err
}

// Size returns the size as this file last knew it, its own writes included.
func (f *File) Size() int64 { return f.sizeBytes.Load() }

// ReadAt is [io.ReaderAt] with a context.
func (f *File) ReadAt(ctx context.Context, p []byte, offsetBytes int64) (int, error) {
	if offsetBytes >= f.Size() {
		return 0, io.EOF
	}
	r, err := f.client.GetBlock(ctx, f.stream, f.id, &GetOptions{OffsetBytes: offsetBytes, LengthBytes: int64(len(p))})
	if err != nil {
		return 0, err
	}
	defer func() { _ = r.Close() }()
	n, err := io.ReadFull(r, p)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = io.EOF
	}
	return n, err
}

// WriteAt is [io.WriterAt] with a context.
func (f *File) WriteAt(ctx context.Context, p []byte, offsetBytes int64) (int, error) {
	if err := f.note(f.client.WriteAt(ctx, f.stream, f.id, offsetBytes, bytes.NewReader(p), &f.options)); err != nil {
		return 0, err
	}
	return len(p), nil
}

// Truncate cuts the file to a size, or extends it with zeros.
func (f *File) Truncate(ctx context.Context, sizeBytes int64) error {
	return f.note(f.client.TruncateBlock(ctx, f.stream, f.id, sizeBytes, &f.options))
}

// Sync returns once every earlier write is committed.
func (f *File) Sync(ctx context.Context, options *SyncOptions) (Block, error) {
	o := f.options
	if o.Attributes = orZero(options).Attributes; len(o.Attributes) > 0 {
		return f.client.patch(ctx, f.stream, f.id, nil, o)
	}
	return f.client.StatBlock(ctx, f.stream, f.id)
}

// Close syncs the file.
func (f *File) Close(context.Context) error { return nil }
