package mount

import (
	"context"
	"math"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/elfstore/elfstore/internal/gateway/files"
)

func (b *bridge) Create(interrupt <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	return b.serve(interrupt, &in.InHeader, func(ctx context.Context, dir files.NodeID) error {
		e, h, err := b.tree.Create(ctx, dir, name, files.Template{Owner: ownerOf(&in.InHeader), Mode: in.Mode}, int(in.Flags))
		if files.Errno(err) == syscall.EEXIST && in.Flags&syscall.O_EXCL == 0 {
			return syscall.ESTALE // another was quicker: the kernel looks again, and opens that
		} else if err != nil {
			return err
		}
		setEntry(&out.EntryOut, &e)
		b.opened(h, in.Flags, &out.OpenOut)
		return nil
	})
}

// openKillsPrivileges is the kernel's FUSE_OPEN_KILL_SUIDGID. The go-fuse releases
// that name it, 2.12.0 and 2.12.1, do not compile for 32-bit ARM.
const openKillsPrivileges = 1

func (b *bridge) Open(interrupt <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	return b.serve(interrupt, &in.InHeader, func(ctx context.Context, id files.NodeID) error {
		h, err := b.tree.Open(ctx, id, int(in.Flags))
		if err != nil {
			return err
		}
		if err := b.dropPrivileges(ctx, id, h, in.Mode&openKillsPrivileges != 0); err != nil {
			h.Close()
			return err
		}
		if b.opened(h, in.Flags, out); h.Unchanged {
			out.OpenFlags |= fuse.FOPEN_KEEP_CACHE
		} else {
			b.server.InodeNotify(in.NodeId, -1, 0) // the size; the kernel drops the bytes itself
		}
		return nil
	})
}

// opened keeps two kinds of handle out of the page cache. An append's offset is
// not known until its commit. A plain writer saves a copy, if the kernel is one
// that keeps such writes and the cache in step.
func (b *bridge) opened(h *files.Handle, flags uint32, out *fuse.OpenOut) {
	out.Fh = b.handles.add(h)
	coherent := b.server.KernelSettings().Flags64()&fuse.CAP_DIRECT_IO_ALLOW_MMAP != 0
	if flags&syscall.O_APPEND != 0 || flags&syscall.O_ACCMODE == syscall.O_WRONLY && coherent {
		out.OpenFlags |= fuse.FOPEN_DIRECT_IO
	}
}

func (b *bridge) dropPrivileges(ctx context.Context, id files.NodeID, h *files.Handle, asked bool) error {
	if !asked || !h.Privileged() {
		return nil
	}
	_, err := b.tree.SetAttr(ctx, id, files.Change{DropPrivileges: true})
	b.server.InodeNotify(uint64(id), -1, 0)
	return err
}

func (b *bridge) Read(interrupt <-chan struct{}, in *fuse.ReadIn, buf []byte) (fuse.ReadResult, fuse.Status) {
	status := b.serve(interrupt, &in.InHeader, func(ctx context.Context, _ files.NodeID) error {
		n, err := b.handles.get(in.Fh).ReadAt(ctx, buf[:in.Size], int64(in.Offset))
		buf = buf[:n]
		return err
	})
	return fuse.ReadResultData(buf), status
}

func (b *bridge) Write(interrupt <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	return uint32(len(data)), b.serve(interrupt, &in.InHeader, func(ctx context.Context, id files.NodeID) error {
		h := b.handles.get(in.Fh)
		if err := b.dropPrivileges(ctx, id, h, in.WriteFlags&fuse.WRITE_KILL_SUIDGID != 0); err != nil {
			return err
		}
		if in.Flags&syscall.O_APPEND != 0 && in.WriteFlags&fuse.WRITE_CACHE == 0 {
			return h.Append(ctx, data)
		}
		return h.WriteAt(ctx, data, int64(in.Offset))
	})
}

func (b *bridge) Fallocate(interrupt <-chan struct{}, in *fuse.FallocateIn) fuse.Status {
	const zeroing = unix.FALLOC_FL_PUNCH_HOLE | unix.FALLOC_FL_ZERO_RANGE
	if in.Mode&^(zeroing|unix.FALLOC_FL_KEEP_SIZE) != 0 {
		return fuse.ENOTSUP
	}
	return b.serve(interrupt, &in.InHeader, func(ctx context.Context, _ files.NodeID) (err error) {
		h, offset, lengthBytes := b.handles.get(in.Fh), int64(in.Offset), int64(in.Length)
		if in.Mode&zeroing != 0 {
			err = h.Punch(ctx, offset, lengthBytes)
		}
		if err == nil && in.Mode&unix.FALLOC_FL_KEEP_SIZE == 0 {
			err = h.Allocate(ctx, offset, lengthBytes)
		}
		return err
	})
}

func (b *bridge) CopyFileRange(interrupt <-chan struct{}, in *fuse.CopyFileRangeIn) (uint32, fuse.Status) {
	var copiedBytes int64
	status := b.serve(interrupt, &in.InHeader, func(ctx context.Context, _ files.NodeID) (err error) {
		from, to := b.handles.get(in.FhIn), b.handles.get(in.FhOut)
		copiedBytes, err = to.Share(ctx, from, int64(in.OffIn), int64(in.OffOut), int64(min(in.Len, math.MaxUint32)))
		return err
	})
	return uint32(copiedBytes), status
}

func (b *bridge) Fsync(interrupt <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return b.serve(interrupt, &in.InHeader, func(ctx context.Context, _ files.NodeID) error { return b.handles.get(in.Fh).Sync(ctx) })
}

func (b *bridge) Flush(interrupt <-chan struct{}, in *fuse.FlushIn) fuse.Status {
	return b.serve(interrupt, &in.InHeader, func(ctx context.Context, _ files.NodeID) error {
		return b.handles.get(in.Fh).Flush(ctx, in.LockOwner)
	})
}

func (b *bridge) Release(_ <-chan struct{}, in *fuse.ReleaseIn) { b.handles.remove(in.Fh).Close() }
