package mount

import (
	"context"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/elfstore/elfstore/internal/gateway/files"
)

func lockOf(in *fuse.LkIn) files.Lock {
	return files.Lock{
		Owner: in.Owner, PID: int(in.Lk.Pid), Flock: in.LkFlags&fuse.LK_FLOCK != 0, Exclusive: in.Lk.Typ == syscall.F_WRLCK,
		First: int64(in.Lk.Start), Last: int64(in.Lk.End),
	}
}

func (b *bridge) GetLk(interrupt <-chan struct{}, in *fuse.LkIn, out *fuse.LkOut) fuse.Status {
	return b.serve(interrupt, &in.InHeader, func(ctx context.Context, _ files.NodeID) error {
		other, err := b.handles.get(in.Fh).Test(ctx, lockOf(in))
		if out.Lk.Typ = syscall.F_UNLCK; other != nil {
			out.Lk = fuse.FileLock{Typ: syscall.F_RDLCK, Start: uint64(other.First), End: uint64(other.Last), Pid: uint32(other.PID)}
			if other.Exclusive {
				out.Lk.Typ = syscall.F_WRLCK
			}
		}
		return err
	})
}

func (b *bridge) SetLk(interrupt <-chan struct{}, in *fuse.LkIn) fuse.Status {
	return b.serve(interrupt, &in.InHeader, func(ctx context.Context, _ files.NodeID) error {
		if in.Lk.Typ == syscall.F_UNLCK {
			return b.handles.get(in.Fh).Unlock(ctx, lockOf(in))
		}
		return b.handles.get(in.Fh).Lock(ctx, lockOf(in), false)
	})
}

func (b *bridge) SetLkw(interrupt <-chan struct{}, in *fuse.LkIn) fuse.Status {
	if in.Lk.Typ == syscall.F_UNLCK {
		return b.SetLk(interrupt, in)
	}
	ctx, cancel := impatient(interrupt)
	defer cancel()
	return b.status(b.handles.get(in.Fh).Lock(ctx, lockOf(in), true))
}
