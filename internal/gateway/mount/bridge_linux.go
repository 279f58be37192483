package mount

import (
	"context"
	"log/slog"
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/time/rate"

	"github.com/elfstore/elfstore/internal/gateway/files"
)

const (
	// ioBytes is the size of read and write that programs are advised to use.
	ioBytes     = 128 << 10
	sectorBytes = 512
	spaceUnit   = 4096
	// nameLife is how long the kernel may keep a name. A file that has lost it
	// answers an open with ESTALE, and the kernel then looks again.
	nameLife = time.Second
)

// bridge answers the kernel from a tree. What it lacks is ENOSYS, for which the
// kernel has fallbacks.
type bridge struct {
	fuse.RawFileSystem
	tree     *files.FS
	log      *slog.Logger
	complain rate.Sometimes
	server   *fuse.Server
	handles  table[*files.Handle]
	listings table[*files.Dir]
}

func newBridge(tree *files.FS, log *slog.Logger) *bridge {
	return &bridge{RawFileSystem: fuse.NewDefaultRawFileSystem(), tree: tree, log: log, complain: rate.Sometimes{Interval: time.Second}}
}

func (b *bridge) Init(server *fuse.Server) { b.server = server }

// serve runs one request.
func (b *bridge) serve(interrupt <-chan struct{}, in *fuse.InHeader, do func(context.Context, files.NodeID) error) fuse.Status {
	ctx, cancel := patient(interrupt, in.Pid)
	defer cancel()
	return b.status(do(ctx, files.NodeID(in.NodeId)))
}

// status logs the errors that their numbers do not explain.
func (b *bridge) status(err error) fuse.Status {
	errno := files.Errno(err)
	if _, plain := err.(syscall.Errno); !plain { //nolint:errorlint // a wrapped one has more to say
		switch errno {
		case syscall.EIO, syscall.ENOSPC, syscall.EACCES, syscall.EINVAL, syscall.EBUSY, syscall.ENOLCK:
			b.complain.Do(func() { b.log.Warn("a call failed", "errno", errno, "cause", err) })
		}
	}
	return fuse.Status(errno)
}

func setAttr(out *fuse.Attr, a *files.Attr) {
	*out = fuse.Attr{
		Ino: a.Inode, Mode: a.Mode, Rdev: a.Device, Owner: fuse.Owner{Uid: a.UID, Gid: a.GID},
		Size: uint64(a.SizeBytes), Blocks: uint64(a.SizeBytes+sectorBytes-1) / sectorBytes, Blksize: ioBytes,
	}
	if !a.Unlinked {
		out.Nlink = 1 // for a directory, that means that its subdirectories are not counted
	}
	out.SetTimes(&a.Accessed, &a.Modified, &a.Changed)
}

func setEntry(out *fuse.EntryOut, e *files.Entry) {
	out.NodeId = uint64(e.Node)
	out.SetEntryTimeout(nameLife)
	out.SetAttrTimeout(e.ValidFor)
	setAttr(&out.Attr, &e.Attr)
}

// table gives the kernel a number for each thing that it has open.
type table[T any] struct {
	mu    sync.Mutex
	last  uint64
	items map[uint64]T
}

func (t *table[T]) add(item T) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.items == nil {
		t.items = map[uint64]T{}
	}
	t.last++
	t.items[t.last] = item
	return t.last
}

func (t *table[T]) get(number uint64) T {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.items[number]
}

func (t *table[T]) remove(number uint64) T {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer delete(t.items, number)
	return t.items[number]
}
