package files

import (
	"cmp"
	"context"
	"syscall"

	"github.com/elfstore/elfstore/client"
)

// Handle is an open file. The handles of one file share its pending changes.
type Handle struct {
	// Unchanged is whether the bytes are those of the file's previous open, so
	// that the caller may go on using what it kept of them.
	Unchanged bool

	fs     *FS
	node   *node
	writes bool
	lost   *lostWrites // the node's, at the open
	ahead  readAhead
}

// Open opens a file at its latest committed version. Of the flags of open(2), it
// heeds the access mode and O_TRUNC.
func (fs *FS) Open(ctx context.Context, id NodeID, flags int) (h *Handle, err error) {
	n, err := fs.node(id)
	if err != nil {
		return nil, err
	}
	share, truncates := shared, flags&syscall.O_TRUNC != 0
	if n.dir {
		return nil, syscall.EISDIR
	}
	if truncates {
		share = alone
	}
	// Pending changes would hide what others have committed. A loss is their writers' to hear of.
	if _ = fs.sync(ctx, n); ctx.Err() != nil {
		return nil, ctx.Err()
	}
	err = fs.with(ctx, n, share, func(o *op) error {
		if truncates || flags&syscall.O_ACCMODE != syscall.O_RDONLY {
			if err := fs.writable(); err != nil {
				return err
			}
		}
		if err := o.refresh(n); err != nil {
			return err
		}
		if truncates {
			if err := o.truncate(n, 0); err != nil {
				return err
			}
		}
		fs.mu.Lock()
		defer fs.mu.Unlock()
		h = fs.newHandle(n, flags)
		return nil
	})
	return h, err
}

// newHandle needs FS.mu.
func (fs *FS) newHandle(n *node, flags int) *Handle {
	h := &Handle{fs: fs, node: n, writes: flags&(syscall.O_ACCMODE|syscall.O_TRUNC) != syscall.O_RDONLY, lost: n.lost}
	h.Unchanged, n.cached = n.cached == n.epoch, n.epoch
	h.ahead.init(fs)
	if n.writers == 0 {
		n.lostBefore = n.lost
	}
	if n.handles++; h.writes {
		n.writers++
	}
	fs.open[n] = struct{}{}
	return h
}

// check returns the error for any writes that were lost since a writer's open.
func (h *Handle) check() error {
	h.fs.mu.Lock()
	defer h.fs.mu.Unlock()
	if h.writes && h.node.lost != h.lost {
		return h.node.lost
	}
	return nil
}

// Sync returns once all that was written to the file is committed.
func (h *Handle) Sync(ctx context.Context) error {
	return cmp.Or(h.fs.sync(ctx, h.node), h.check())
}

// Flush is what closing one descriptor does: it commits what may have been written
// through it, and then gives up the record locks of its process.
func (h *Handle) Flush(ctx context.Context, owner uint64) (err error) {
	if h.writes && !h.fs.state(h.node).orphan {
		err = h.Sync(ctx)
	}
	unlock := func() { h.fs.dropLocks(h.node, func(l *locker) bool { return l.key == lockKey{owner: owner} }) }
	if ctx.Err() != nil { // the commit goes on, and the locks must outlast it
		go unlock()
	} else {
		unlock()
	}
	return err
}

// Close ends the handle and the locks that were taken through it. A writer that
// wants to hear of a failure calls Flush first.
func (h *Handle) Close() {
	fs, n := h.fs, h.node
	h.ahead.close()
	fs.dropLocks(n, func(l *locker) bool { return l.handle == h })
	fs.mu.Lock()
	// Most files are only read, and need not wait for their turn.
	quick := !h.writes && n.orphan == "" && n.turn.TryAcquire(shared)
	if quick {
		h.uncount()
		n.turn.Release(shared)
	}
	fs.mu.Unlock()
	if quick {
		return
	}
	_ = fs.with(fs.life, n, alone, func(o *op) error {
		fs.mu.Lock()
		lastWriter, last, orphan := h.writes && n.writers == 1, n.handles == 1, n.orphan != ""
		fs.mu.Unlock()
		switch {
		case orphan && last:
			o.discard(n)
		case lastWriter:
			_ = o.settle(n)
		}
		fs.mu.Lock()
		defer fs.mu.Unlock()
		h.uncount()
		return nil
	})
}

// uncount needs FS.mu.
func (h *Handle) uncount() {
	n := h.node
	if n.handles--; h.writes {
		n.writers--
	}
	if n.handles == 0 {
		if delete(h.fs.open, n); n.lookups == 0 {
			n.detach()
		}
	}
}

// discard deletes an unlinked file. If that fails, its parts expire.
func (o *op) discard(n *node) {
	var options client.EditOptions
	if n.draft != nil {
		n.draft.land()
		n.draft.close()
		n.draft, options.DiscardParts = nil, n.draft.prefix
	}
	o.mu.Lock()
	change := client.Change{Action: client.EditDeleteIfPresent, ID: n.orphan, Part: true}
	if n.orphan = ""; n.due != nil {
		n.due.Stop()
		n.due = nil
	}
	o.mu.Unlock()
	_, _ = o.store.EditBlocks(o.ctx, n.stream.name, []client.Change{change}, &options)
}

// retire does for a file that is still open what closing all its handles would.
func (fs *FS) retire(n *node) error {
	defer fs.dropLocks(n, func(*locker) bool { return true })
	fs.mu.Lock()
	before, idle := n.lostBefore, n.writers == 0 && n.orphan == ""
	fs.mu.Unlock()
	if idle {
		return nil
	}
	return fs.with(fs.life, n, alone, func(o *op) error {
		if o.state(n).orphan {
			o.discard(n)
			return nil
		}
		err := o.settle(n)
		fs.mu.Lock()
		defer fs.mu.Unlock()
		if n.lost != before { // perhaps earlier, by a timed commit
			return n.lost
		}
		return err
	})
}
