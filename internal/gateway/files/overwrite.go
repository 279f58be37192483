package files

import (
	"context"
	"syscall"

	"github.com/elfstore/elfstore/client"
)

// overwriteBufferBytes is how much of a sequential overwrite is sent at once.
const overwriteBufferBytes = 1 << 20

// overwrite changes the bytes that a file already has, by the local-write
// protocol. It stays open between commits, since taking ownership is not free.
type overwrite struct {
	*client.File
	base     *client.Block // the version that it last knew to be committed
	unsynced bool
}

func (f *overwrite) dirty() bool { return f != nil && f.unsynced }

func (o *op) syncFile(n *node, attributes map[string]string) (b client.Block, err error) {
	f := n.file
	err = o.deliver(n, func(ctx context.Context) error {
		b, err = f.Sync(ctx, &client.SyncOptions{Attributes: attributes})
		return err
	})
	f.base, f.unsynced = &b, err != nil
	return b, err
}

// overwrite applies a change through the node's File, opening one if need be.
func (o *op) overwrite(n *node, change func(context.Context, *client.File) error) error {
	if n.file != nil && !n.file.dirty() && !sameVersion(n.file.base, o.state(n).block) {
		if err := o.settle(n); err != nil {
			return err
		}
	}
	if n.file == nil {
		if err := o.openFile(n); err != nil {
			return err
		}
	}
	n.file.unsynced = true
	o.touch(n, func(*Attr) {})
	err := o.whileLocked(n, func(ctx context.Context) error { return change(ctx, n.file.File) })
	if err != nil && o.ctx.Err() == nil {
		// Earlier writes may have gone with this one. The commit finds out.
		if lost := o.commit(n); lost != nil {
			return lost
		}
	}
	return err
}

func (o *op) openFile(n *node) error {
	if n.draft != nil {
		if err := o.commit(n); err != nil {
			return err
		}
	}
	f, err := o.store.OpenFile(o.ctx, n.stream.name, o.state(n).id, &client.FileOptions{BufferBytes: overwriteBufferBytes})
	if Errno(err) == syscall.ENOENT {
		return syscall.ESTALE
	} else if err != nil {
		return err
	}
	// The name may have come to mean another file since it was opened here.
	if err := o.rebase(n); err != nil {
		_ = f.Close(o.ctx)
		return err
	}
	n.file = &overwrite{File: f, base: o.state(n).block}
	return nil
}

// closeFile ends a node's File, and abandons any writes that it has not synced.
func (o *op) closeFile(n *node) {
	if n.file == nil {
		return
	}
	ctx, cancel := context.WithCancel(o.ctx)
	defer cancel()
	if n.file.dirty() {
		cancel()
	}
	_ = n.file.Close(ctx)
	n.file = nil
}
