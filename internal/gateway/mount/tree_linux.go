package mount

import (
	"context"
	"math"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/elfstore/elfstore/internal/gateway/files"
)

// dotEntries counts "." and "..", which come without a call to the store.
const dotEntries = 2

// Lookup never has the kernel remember that a name is free, so that a file made
// elsewhere can be opened at once.
func (b *bridge) Lookup(interrupt <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	return b.serve(interrupt, in, func(ctx context.Context, dir files.NodeID) error {
		e, err := b.tree.Lookup(ctx, dir, name)
		setEntry(out, &e)
		return err
	})
}

func (b *bridge) Forget(node, lookups uint64) { b.tree.Forget(files.NodeID(node), lookups) }

func (b *bridge) GetAttr(interrupt <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	return b.serve(interrupt, &in.InHeader, func(ctx context.Context, id files.NodeID) error {
		a, err := b.tree.Stat(ctx, id)
		out.SetTimeout(a.ValidFor)
		setAttr(&out.Attr, &a)
		return err
	})
}

func given[T any](value T, ok bool) *T {
	if !ok {
		return nil
	}
	return &value
}

func (b *bridge) SetAttr(interrupt <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	change := files.Change{
		Mode: given(in.GetMode()), UID: given(in.GetUID()), GID: given(in.GetGID()),
		Accessed: given(in.GetATime()), Modified: given(in.GetMTime()),
		SizeBytes:      given(int64(in.Size), in.Valid&fuse.FATTR_SIZE != 0),
		DropPrivileges: in.Valid&fuse.FATTR_KILL_SUIDGID != 0,
	}
	if number, ok := in.GetFh(); ok && change.SizeBytes != nil {
		change.Handle = b.handles.get(number)
	}
	return b.serve(interrupt, &in.InHeader, func(ctx context.Context, id files.NodeID) error {
		a, err := b.tree.SetAttr(ctx, id, change)
		out.SetTimeout(a.ValidFor)
		setAttr(&out.Attr, &a)
		return err
	})
}

func ownerOf(in *fuse.InHeader) files.Owner { return files.Owner{UID: in.Uid, GID: in.Gid} }

func (b *bridge) make(interrupt <-chan struct{}, in *fuse.InHeader, name string, t files.Template, out *fuse.EntryOut) fuse.Status {
	t.Owner = ownerOf(in)
	return b.serve(interrupt, in, func(ctx context.Context, dir files.NodeID) error {
		e, err := b.tree.Make(ctx, dir, name, t)
		setEntry(out, &e)
		return err
	})
}

func (b *bridge) Mkdir(interrupt <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	return b.make(interrupt, &in.InHeader, name, files.Template{Mode: syscall.S_IFDIR | in.Mode}, out)
}

func (b *bridge) Mknod(interrupt <-chan struct{}, in *fuse.MknodIn, name string, out *fuse.EntryOut) fuse.Status {
	return b.make(interrupt, &in.InHeader, name, files.Template{Mode: in.Mode, Device: in.Rdev}, out)
}

func (b *bridge) Symlink(interrupt <-chan struct{}, in *fuse.InHeader, target, name string, out *fuse.EntryOut) fuse.Status {
	return b.make(interrupt, in, name, files.Template{Mode: syscall.S_IFLNK | 0o777, Target: target}, out)
}

func (b *bridge) Readlink(interrupt <-chan struct{}, in *fuse.InHeader) (target []byte, status fuse.Status) {
	status = b.serve(interrupt, in, func(ctx context.Context, id files.NodeID) (err error) {
		target, err = b.tree.Readlink(ctx, id)
		return err
	})
	return target, status
}

// Link answers as every file system without hard links does.
func (b *bridge) Link(<-chan struct{}, *fuse.LinkIn, string, *fuse.EntryOut) fuse.Status {
	return fuse.EPERM
}

func (b *bridge) Unlink(interrupt <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return b.serve(interrupt, in, func(ctx context.Context, dir files.NodeID) error { return b.tree.Unlink(ctx, dir, name) })
}

func (b *bridge) Rmdir(interrupt <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return b.serve(interrupt, in, func(ctx context.Context, dir files.NodeID) error { return b.tree.Rmdir(ctx, dir, name) })
}

func (b *bridge) Rename(interrupt <-chan struct{}, in *fuse.RenameIn, from, to string) fuse.Status {
	if in.Flags&^unix.RENAME_NOREPLACE != 0 {
		return fuse.EINVAL
	}
	return b.serve(interrupt, &in.InHeader, func(ctx context.Context, dir files.NodeID) error {
		return b.tree.Rename(ctx, files.Name{Dir: dir, Name: from}, files.Name{Dir: files.NodeID(in.Newdir), Name: to}, in.Flags == 0)
	})
}

func (b *bridge) OpenDir(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	dir, err := b.tree.OpenDir(files.NodeID(in.NodeId))
	if err == nil {
		out.Fh = b.listings.add(dir)
	}
	return b.status(err)
}

func (b *bridge) ReadDir(interrupt <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return b.list(interrupt, in, out, func(l files.Listed) bool {
		return out.AddDirEntry(fuse.DirEntry{Name: l.Name, Ino: l.Inode, Mode: l.Mode})
	})
}

func (b *bridge) ReadDirPlus(interrupt <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return b.list(interrupt, in, out, func(l files.Listed) bool {
		slot := out.AddDirLookupEntry(fuse.DirEntry{Name: l.Name, Ino: l.Inode, Mode: l.Mode})
		if slot == nil {
			return false
		}
		if e, ok := l.Lookup(); ok {
			setEntry(slot, &e)
		}
		return true
	})
}

func (b *bridge) list(interrupt <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList, add func(files.Listed) bool) fuse.Status {
	return b.serve(interrupt, &in.InHeader, func(ctx context.Context, _ files.NodeID) error {
		err := b.listings.get(in.Fh).Read(ctx, in.Offset, add)
		// Entries that were looked up must be delivered. The next read will fail.
		if out.Offset > max(in.Offset, dotEntries) {
			return nil
		}
		return err
	})
}

func (b *bridge) ReleaseDir(in *fuse.ReleaseIn) { b.listings.remove(in.Fh) }

// FsyncDir has nothing to do, since a directory's changes are committed as they are made.
func (b *bridge) FsyncDir(<-chan struct{}, *fuse.FsyncIn) fuse.Status { return fuse.OK }

func (b *bridge) StatFs(interrupt <-chan struct{}, in *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	return b.serve(interrupt, in, func(ctx context.Context, _ files.NodeID) error {
		u, err := b.tree.Usage(ctx)
		free := uint64(u.FreeBytes / spaceUnit)
		*out = fuse.StatfsOut{
			Bsize: spaceUnit, Frsize: spaceUnit, NameLen: files.MaxNameBytes,
			Blocks: uint64(u.CapacityBytes / spaceUnit), Bfree: free, Bavail: free,
			Files: uint64(u.Files) + math.MaxInt32, Ffree: math.MaxInt32,
		}
		return err
	})
}
