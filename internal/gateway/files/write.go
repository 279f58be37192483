package files

import (
	"cmp"
	"context"
	"syscall"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
)

const (
	// maxUnsentBytes bounds the drafts of all files together. Past it, writers wait.
	maxUnsentBytes = 48 << 20
	// maxDraftPieces keeps a very sparse draft within one edit.
	maxDraftPieces = 1024
)

// WriteAt writes p at an offset. What makes the file longer joins a draft, and
// what changes its committed bytes goes to their owner.
func (h *Handle) WriteAt(ctx context.Context, p []byte, offset int64) error {
	return h.write(ctx, offset, int64(len(p)), func(o *op, n *node, sizeBytes int64) (err error) {
		switch {
		case n.draft != nil && n.draft.reaches(offset, sizeBytes):
			err = n.draft.write(ctx, p, offset)
		case n.file != nil || offset < sizeBytes && !o.state(n).orphan: // a part can have no owner
			err = o.overwrite(n, func(ctx context.Context, f *client.File) error {
				_, err := f.WriteAt(ctx, p, offset)
				return err
			})
		default:
			if err = o.startDraft(n, offset); err == nil {
				err = n.draft.write(ctx, p, offset)
			}
		}
		return o.wrote(n, offset+int64(len(p)), err)
	})
}

// Append writes p at the end of the file, wherever that is at the commit. So
// appends from different places do not overwrite each other.
func (h *Handle) Append(ctx context.Context, p []byte) error {
	return h.write(ctx, 0, int64(len(p)), func(o *op, n *node, _ int64) error {
		if n.draft == nil || !n.draft.appends && !n.draft.cuts {
			if err := o.startDraft(n, 0); err != nil {
				return err
			}
			n.draft.offset, n.draft.appends = o.state(n).attr.SizeBytes, true
		}
		end := n.draft.end()
		return o.wrote(n, end+int64(len(p)), n.draft.write(ctx, p, end))
	})
}

// Allocate makes the file reach the end of a range. It reserves nothing.
func (h *Handle) Allocate(ctx context.Context, offset, lengthBytes int64) error {
	return h.write(ctx, offset, lengthBytes, func(o *op, n *node, sizeBytes int64) error {
		if end := offset + lengthBytes; end > sizeBytes {
			return o.wrote(n, end, o.draftTo(n, end))
		}
		return nil
	})
}

// Punch makes a hole of the part of a range that lies within the file.
func (h *Handle) Punch(ctx context.Context, offset, lengthBytes int64) error {
	return h.write(ctx, offset, lengthBytes, func(o *op, n *node, sizeBytes int64) error {
		if offset >= sizeBytes {
			return nil
		}
		if err := o.startDraft(n, offset); err != nil {
			return err
		}
		return o.wrote(n, 0, n.draft.add(ctx, piece{Source: client.Source{LengthBytes: min(lengthBytes, sizeBytes-offset)}}))
	})
}

// write runs a change to a range, which is given the file's size.
func (h *Handle) write(ctx context.Context, offset, lengthBytes int64, change func(*op, *node, int64) error) error {
	fs, n := h.fs, h.node
	switch {
	case !h.writes:
		return syscall.EBADF
	case offset < 0 || lengthBytes < 0:
		return syscall.EINVAL
	case lengthBytes > model.MaxComposedBytes-offset:
		return syscall.EFBIG
	case lengthBytes == 0:
		return nil
	}
	if err := fs.awaitRoom(ctx); err != nil {
		return err
	}
	return fs.with(ctx, n, alone, func(o *op) error {
		lapsed := fs.lostLock(n)
		if d := n.draft; lapsed != nil || d != nil && (d.failed() || len(d.pieces) >= maxDraftPieces) {
			if err := o.commit(n); err != nil {
				return err
			}
		}
		if err := cmp.Or(fs.writable(), h.check(), lapsed); err != nil {
			return err
		}
		return change(o, n, o.state(n).attr.SizeBytes)
	})
}

// wrote records a write that reached an offset, unless it failed.
func (o *op) wrote(n *node, end int64, failure error) error {
	if failure == nil {
		o.touch(n, func(a *Attr) {
			a.SizeBytes, a.Modified = max(a.SizeBytes, end), a.Changed
			n.epoch++
		})
	}
	return failure
}

// awaitRoom holds a writer back while too much is unsent, and hurries it out.
func (fs *FS) awaitRoom(ctx context.Context) error {
	for fs.unsent.heldBytes.Load() >= maxUnsentBytes {
		freed := fs.unsent.freed.Wait()
		fs.mu.Lock()
		for n := range fs.open {
			if n.due != nil && n.due.Stop() {
				n.due.Reset(0)
			}
		}
		fs.mu.Unlock()
		if fs.unsent.heldBytes.Load() < maxUnsentBytes {
			break
		}
		select {
		case <-freed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// startDraft commits the writes that are pending, and begins anew at an offset.
func (o *op) startDraft(n *node, offset int64) error {
	if n.draft != nil || n.file != nil {
		if err := o.settle(n); err != nil {
			return err
		}
	}
	n.draft = o.newDraft(n, offset)
	o.touch(n, func(*Attr) {})
	return nil
}

// draftTo leaves the node with a draft that ends at an offset.
func (o *op) draftTo(n *node, end int64) error {
	sizeBytes := o.state(n).attr.SizeBytes
	if d := n.draft; d != nil && !d.appends && d.end() == sizeBytes && end >= sizeBytes {
		return d.skip(o.ctx, end-sizeBytes)
	}
	return o.startDraft(n, end)
}

func (o *op) truncate(n *node, sizeBytes int64) (err error) {
	if sizeBytes > model.MaxComposedBytes {
		return syscall.EFBIG
	}
	if n.file.dirty() {
		err = o.overwrite(n, func(ctx context.Context, f *client.File) error { return f.Truncate(ctx, sizeBytes) })
	} else if err = o.draftTo(n, sizeBytes); err == nil {
		n.draft.cuts = true
	}
	if err == nil {
		o.touch(n, func(a *Attr) { a.SizeBytes = sizeBytes })
	}
	return o.wrote(n, 0, err)
}
