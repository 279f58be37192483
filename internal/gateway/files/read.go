package files

import (
	"context"
	"errors"
	"io"
	"syscall"

	"github.com/elfstore/elfstore/client"
)

const (
	maxTargetBytes = 4095
	// maxRereads bounds how often a read starts again because a commit overtook it.
	maxRereads = 16
)

// errUncommitted is a read of bytes that only a commit can bring together.
var errUncommitted = errors.New("the range is in a draft")

// ReadAt reads from an offset. It returns less than len(p) only at the end.
func (h *Handle) ReadAt(ctx context.Context, p []byte, offset int64) (count int, err error) {
	fs, n := h.fs, h.node
	if offset >= fs.state(n).attr.SizeBytes { // it may have grown elsewhere
		if _, err := fs.recent(ctx, n); err != nil {
			return 0, err
		}
	}
	read := func(o *op) (err error) {
		count, err = h.read(o, p, offset)
		return err
	}
	if err = fs.with(ctx, n, shared, read); errors.Is(err, errUncommitted) {
		err = fs.with(ctx, n, alone, func(o *op) error {
			if err := o.commit(n); err != nil {
				return err
			}
			return read(o)
		})
	}
	return count, err
}

func (h *Handle) read(o *op, p []byte, offset int64) (int, error) {
	n, st := h.node, o.state(h.node)
	if p = p[:max(min(int64(len(p)), st.attr.SizeBytes-offset), 0)]; len(p) == 0 {
		return 0, nil
	}
	switch d, end := n.draft, offset+int64(len(p)); {
	case n.file.dirty():
		count, err := n.file.ReadAt(o.ctx, p, offset)
		return count, unlessEOF(err)
	case d != nil && offset >= d.tailOffset() && end <= d.end():
		return d.tail.ReadAt(p, offset-d.tailOffset())
	case d != nil && (end > d.offset && offset < d.end() || end > st.block.SizeBytes):
		return 0, errUncommitted
	}
	from := origin{fs: o.FS, stream: n.stream.name, state: st}
	if count, ok, err := h.ahead.read(o.ctx, from, p, offset); ok {
		return count, err
	}
	return from.readAt(o.ctx, p, offset)
}

// origin is where a file's committed bytes are.
type origin struct {
	fs     *FS
	stream string
	state
}

// open starts to read a range of the file's latest version. That is the one that
// is known unless it has been written elsewhere since.
func (from origin) open(ctx context.Context, offset, lengthBytes int64) (io.ReadCloser, error) {
	r, err := from.fs.store.GetBlock(ctx, from.stream, from.id, &client.GetOptions{OffsetBytes: offset, LengthBytes: lengthBytes, Part: from.orphan})
	switch {
	case errors.Is(err, client.ErrInvalid): // it has been cut short
		return nil, io.EOF
	case errors.Is(err, client.ErrNotFound):
		return nil, syscall.ESTALE
	case err != nil:
		return nil, err
	case !from.orphan && inodeOf(new(r.Block())) != from.attr.Inode:
		_ = r.Close()
		return nil, syscall.ESTALE
	}
	return r, nil
}

func (from origin) readAt(ctx context.Context, p []byte, offset int64) (count int, err error) {
	for range maxRereads {
		var r io.ReadCloser
		if r, err = from.open(ctx, offset, int64(len(p))); err != nil {
			return 0, unlessEOF(err)
		}
		// io.ReadFull would make a shorter version look like a failure.
		for count = 0; count < len(p) && err == nil; {
			var n int
			n, err = r.Read(p[count:])
			count += n
		}
		if _ = r.Close(); !errors.Is(err, client.ErrStaleVersion) && !errors.Is(err, client.ErrNotFound) {
			break
		}
	}
	return count, unlessEOF(err)
}

func unlessEOF(err error) error {
	if err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
		return nil
	}
	return err
}

// Readlink returns the target of a symbolic link.
func (fs *FS) Readlink(ctx context.Context, id NodeID) (target []byte, err error) {
	n, err := fs.node(id)
	if err != nil {
		return nil, err
	}
	err = fs.with(ctx, n, shared, func(*op) error {
		st := fs.state(n)
		if st.attr.Mode&syscall.S_IFMT != syscall.S_IFLNK {
			return syscall.EINVAL
		}
		target = make([]byte, maxTargetBytes)
		count, err := origin{fs: fs, stream: n.stream.name, state: st}.readAt(ctx, target, 0)
		target = target[:count]
		return err
	})
	return target, err
}
