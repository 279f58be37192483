package files

import (
	"context"
	"maps"
	"syscall"
	"time"

	"github.com/elfstore/elfstore/client"
)

// Labels returns the labels of a file, of a directory's marker, or of a stream.
// The caller must not change them.
func (fs *FS) Labels(ctx context.Context, id NodeID) (map[string]string, error) {
	n, err := fs.node(id)
	if err != nil {
		return nil, err
	}
	st, err := fs.recent(ctx, n)
	if err != nil || st.block == nil {
		return nil, err
	}
	return st.block.Labels, nil
}

// Relabel commits what edit makes of a file's labels. It calls edit again if the
// file changes meanwhile. A stream's labels are fixed.
func (fs *FS) Relabel(ctx context.Context, id NodeID, edit func(labels map[string]string) error) error {
	return fs.change(ctx, id, func(o *op, n *node) error {
		if st := o.state(n); st.id == "" || st.orphan {
			return syscall.ENOTSUP
		}
		if err := o.catchUp(n); err != nil {
			return err
		}
		return o.current(func() error {
			st, labels := o.state(n), map[string]string{}
			change := client.Change{Action: client.EditReplace, ID: st.id, Attributes: st.attr.encode()}
			if st.block != nil {
				change = o.copyAs(st.block, client.EditReplace, st.id)
				maps.Copy(labels, change.Labels)
			}
			if err := edit(labels); err != nil {
				return err
			}
			st.attr.Changed = time.Now()
			change.Labels, change.Attributes[ctimeKey] = labels, formatTime(st.attr.Changed)
			blocks, err := o.edit(n.stream, change)
			if err == nil {
				fs.committed(n, st.attr, &blocks[0])
			}
			return err
		}, n)
	})
}
