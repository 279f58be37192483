package files

import (
	"context"
	"crypto/rand"
	"errors"
	"syscall"
	"time"

	"github.com/elfstore/elfstore/client"
)

// Unlink removes a file. If it is open, it lives on as a part, which nobody else
// sees and which expires by itself should this process die.
func (fs *FS) Unlink(ctx context.Context, in NodeID, name string) error {
	return fs.change(ctx, in, func(o *op, dir *node) error {
		n := o.child(dir, name)
		switch {
		case n == nil:
			return syscall.ENOENT
		case n.dir:
			return syscall.EISDIR
		}
		if err := o.takeAll(n); err != nil {
			return err
		}
		if _ = o.settle(n); ctx.Err() != nil { // a loss is for its writers to hear of
			return ctx.Err()
		}
		keep, err := o.keepDirectory(dir)
		if err != nil {
			return err
		}
		return o.current(func() error {
			changes := append(o.rescue(n), erase(o.state(n).id))
			blocks, err := o.edit(dir.stream, append(changes, keep...)...)
			if err == nil {
				o.removed(n, changes[0], &blocks[0])
			}
			return err
		}, n)
	})
}

// erase returns the change that removes a file. One that was also its directory's
// marker leaves an empty one.
func erase(id string) client.Change {
	if isDirectory(id) {
		return client.Change{Action: client.EditRecreate, ID: id}
	}
	return client.Change{Action: client.EditDelete, ID: id}
}

// rescue returns the change that saves an open file from losing its name, if any.
func (o *op) rescue(n *node) []client.Change {
	o.mu.Lock()
	defer o.mu.Unlock()
	if n == nil || n.handles == 0 {
		return nil
	}
	return []client.Change{{
		Action: client.EditCreate, Part: true, ID: partPrefix + "unlinked/" + rand.Text(),
		Sources: []client.Source{{ID: n.blockID(), Seq: n.block.Seq, Version: n.block.Version}},
	}}
}

// removed records that n has lost its name, in an edit whose first change, and
// its result, are given.
func (o *op) removed(n *node, first client.Change, result *client.Block) {
	o.mu.Lock()
	defer o.mu.Unlock()
	n.detach()
	if n.parent.altered, n.checked = time.Now(), (time.Time{}); first.Part {
		n.orphan = first.ID
		n.setBlock(result)
	}
}

// keepDirectory returns the marker that a directory needs if it is to outlast
// the removal of one entry.
func (o *op) keepDirectory(dir *node) ([]client.Change, error) {
	st := o.state(dir)
	if st.block != nil && st.block.SizeBytes == 0 {
		return nil, nil
	}
	entries, err := o.list(dir.stream, &client.BrowseOptions{Prefix: st.id, Delimiter: "/", Limit: 2})
	if err != nil || len(entries) != 1 || entries[0].Name == st.id {
		return nil, err
	}
	return []client.Change{{Action: client.EditReplace, ID: st.id, Attributes: st.attr.encode()}}, nil
}

// Rmdir removes an empty directory. At the top, that drops a stream.
func (fs *FS) Rmdir(ctx context.Context, in NodeID, name string) error {
	return fs.change(ctx, in, func(o *op, dir *node) (err error) {
		n := o.child(dir, name)
		switch {
		case n == nil:
			return syscall.ENOENT
		case !n.dir:
			return syscall.ENOTDIR
		case dir.id == Root:
			if err = o.store.DropEmptyStream(ctx, n.stream.name); errors.Is(err, client.ErrConflict) {
				return syscall.ENOTEMPTY
			}
		default:
			err = o.removeMarker(dir, n)
		}
		if err == nil {
			o.removed(n, client.Change{}, nil)
		}
		return err
	})
}

func (o *op) removeMarker(parent, dir *node) error {
	prefix := o.state(dir).id
	if err := o.requireEmpty(dir.stream, prefix); err != nil {
		return err
	}
	changes, err := o.keepDirectory(parent)
	if err == nil {
		_, err = o.edit(dir.stream, append(changes, client.Change{Action: client.EditDeleteIfPresent, ID: prefix})...)
	}
	return err
}

func (o *op) requireEmpty(in *stream, prefix string) error {
	entries, err := o.list(in, &client.BrowseOptions{Prefix: prefix, Limit: 2})
	for _, e := range entries {
		if e.Name != prefix || e.Block.SizeBytes > 0 {
			return syscall.ENOTEMPTY
		}
	}
	return err
}
