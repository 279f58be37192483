package files

import (
	"context"
	"syscall"
	"time"
)

// Change is a change to a file's attributes. Nil leaves one as it is.
type Change struct {
	Mode, UID, GID     *uint32
	Accessed, Modified *time.Time
	SizeBytes          *int64
	// DropPrivileges clears set-user-id and set-group-id, as a write by most users must.
	DropPrivileges bool
	// Handle is the one that the change is made through, if any.
	Handle *Handle
}

// SetAttr changes a file's attributes. If the file has writes pending, or is cut
// through a handle, that waits to share their commit.
func (fs *FS) SetAttr(ctx context.Context, id NodeID, c Change) (a Attr, err error) {
	err = fs.change(ctx, id, func(o *op, n *node) error {
		if id == Root {
			return syscall.EPERM
		}
		if o.state(n).attr.ValidFor == 0 {
			if err := o.refresh(n); err != nil {
				return err
			}
		}
		waits := n.draft != nil || n.file.dirty()
		if c.SizeBytes != nil {
			if n.dir {
				return syscall.EISDIR
			}
			if waits = c.Handle != nil; waits {
				if err := c.Handle.check(); err != nil {
					return err
				}
			}
			if err := o.truncate(n, *c.SizeBytes); err != nil {
				return err
			}
		}
		if o.touch(n, func(a *Attr) { c.apply(n, a) }); !waits {
			if err := o.commit(n); err != nil {
				return err
			}
		}
		a = o.state(n).attr
		return nil
	})
	return a, err
}

func (c *Change) apply(n *node, a *Attr) {
	if c.Mode != nil {
		a.Mode = a.Mode&^permissionBits | *c.Mode&permissionBits
		n.markDirty(modeKey)
	}
	if bits := privileges(a.Mode); c.DropPrivileges && bits != 0 {
		a.Mode &^= bits
		n.markDirty(modeKey)
	}
	if c.UID != nil {
		a.UID = *c.UID
		n.markDirty(uidKey)
	}
	if c.GID != nil {
		a.GID = *c.GID
		n.markDirty(gidKey)
	}
	if c.Accessed != nil {
		a.Accessed = *c.Accessed
		n.markDirty(atimeKey)
	}
	if c.Modified != nil {
		a.Modified = *c.Modified
	}
}

// privileges returns the bits of a mode that make a program run as another.
func privileges(mode uint32) uint32 {
	if mode&syscall.S_IFMT != syscall.S_IFREG {
		return 0
	}
	if mode&syscall.S_IXGRP == 0 {
		return mode & syscall.S_ISUID
	}
	return mode & (syscall.S_ISUID | syscall.S_ISGID)
}

// Privileged reports whether the file has bits for [Change.DropPrivileges] to clear.
func (h *Handle) Privileged() bool { return privileges(h.fs.state(h.node).attr.Mode) != 0 }
