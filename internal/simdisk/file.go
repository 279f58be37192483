package simdisk

import (
	"io"
	"io/fs"
	"path"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// file is an open file or directory.
type file struct {
	volume   *volume
	inode    *inode
	path     string
	writable bool
	closed   bool
	at       int64
}

// faults is called with the disk locked.
func (f *file) faults() Faults {
	if !f.volume.current() {
		return Faults{}
	}
	return f.volume.disk.faults
}

func (f *file) fails(chance float64) bool { return chance > 0 && f.volume.disk.rng.Float64() < chance }

// wait lets d pass with the disk unlocked.
func (f *file) wait(d time.Duration) {
	if d > 0 {
		f.volume.disk.mu.Unlock()
		time.Sleep(d)
		f.volume.enter()
	}
}

func (f *file) count() *Counters {
	if !f.volume.current() {
		return new(Counters)
	}
	return &f.volume.disk.counters
}

func (f *file) Read(b []byte) (int, error) {
	n, err := f.ReadAt(b, f.at)
	if f.at += int64(n); n > 0 {
		return n, nil
	}
	return 0, err
}

func (f *file) ReadAt(b []byte, at int64) (int, error) {
	defer f.volume.enter()()
	f.wait(f.faults().ReadDelay)
	switch {
	case f.closed:
		return 0, pathError("read", f.path, fs.ErrClosed)
	case f.inode.isDir() || at < 0:
		return 0, pathError("read", f.path, syscall.EINVAL)
	case f.fails(f.faults().ReadErrors):
		return 0, pathError("read", f.path, syscall.EIO)
	}
	n := f.inode.readAt(b, at)
	if f.count().ReadBytes += int64(n); n < len(b) {
		return n, io.EOF
	}
	return n, nil
}

func (f *file) Write(b []byte) (int, error) {
	n, err := f.WriteAt(b, f.at)
	f.at += int64(n)
	return n, err
}

func (f *file) WriteAt(b []byte, at int64) (_ int, err error) {
	v, d := f.volume, f.volume.disk
	defer v.enter()()
	if rate := f.faults().WriteBytesPerSecond; rate > 0 {
		backlog := max(time.Until(d.busyUntil), 0) + time.Duration(len(b))*time.Second/time.Duration(rate)
		d.busyUntil = time.Now().Add(backlog)
		f.wait(backlog)
	}
	if f.closed || !f.writable || at < 0 {
		return 0, pathError("write", f.path, syscall.EBADF)
	}
	if fits := f.inode.sizeBytes + max(d.capacityBytes-v.usedBytes, 0) - at; v.current() && int64(len(b)) > fits {
		b, err = b[:max(fits, 0)], pathError("write", f.path, syscall.ENOSPC)
	} else if f.fails(f.faults().WriteErrors) {
		b, err = b[:d.rng.IntN(max(len(b), 1))], pathError("write", f.path, syscall.EIO)
	}
	if len(b) == 0 {
		return 0, err
	}
	before := f.inode.sizeBytes
	if f.inode.writeAt(b, at); f.inode.links > 0 {
		v.usedBytes += f.inode.sizeBytes - before
	}
	f.count().WrittenBytes += int64(len(b))
	return len(b), err
}

func (f *file) Sync() error {
	defer f.volume.enter()()
	f.wait(f.faults().SyncDelay)
	f.count().Syncs++
	switch {
	case f.closed:
		return pathError("sync", f.path, fs.ErrClosed)
	case f.fails(f.faults().SyncErrors):
		return pathError("sync", f.path, syscall.EIO)
	case f.inode.isDir():
		f.volume.syncDir(f.inode)
	case !f.faults().IgnoreSyncs:
		f.inode.sync()
	}
	return nil
}

func (f *file) Close() error {
	defer f.volume.enter()()
	if f.closed {
		return pathError("close", f.path, fs.ErrClosed)
	}
	f.closed = true
	return nil
}

func (f *file) Stat() (vfs.FileInfo, error) {
	defer f.volume.enter()()
	return infoOf(f.path, f.inode), nil
}

func (f *file) SyncData() error              { return f.Sync() }
func (*file) SyncTo(int64) (bool, error)     { return false, nil }
func (*file) Preallocate(int64, int64) error { return nil }
func (*file) Prefetch(int64, int64) error    { return nil }
func (*file) Fd() uintptr                    { return vfs.InvalidFd }

type info struct {
	name      string
	sizeBytes int64
	mode      fs.FileMode
	modified  time.Time
}

func infoOf(name string, n *inode) info {
	i := info{name: path.Base(name), sizeBytes: n.sizeBytes, mode: 0o600, modified: n.modified}
	if n.isDir() {
		i.mode = fs.ModeDir | 0o700
	}
	return i
}

func (i info) Name() string         { return i.name }
func (i info) Size() int64          { return i.sizeBytes }
func (i info) Mode() fs.FileMode    { return i.mode }
func (i info) ModTime() time.Time   { return i.modified }
func (i info) IsDir() bool          { return i.mode.IsDir() }
func (info) Sys() any               { return nil }
func (info) DeviceID() vfs.DeviceID { return vfs.DeviceID{} }
