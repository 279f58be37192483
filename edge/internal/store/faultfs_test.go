package store

import (
	"sync/atomic"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// faultFS is a crashable disk that counts what is done to it, and has a size.
type faultFS struct {
	*vfs.MemFS
	sizeBytes int64 // 0 is unlimited
	badPage   int64 // of every file, from 1, which cannot be read
	// before, if set, sees each change, and may fail it.
	before                        atomic.Pointer[func(op string) error]
	changes, syncs, read, written atomic.Int64
}

func newFaultFS() *faultFS { return &faultFS{MemFS: vfs.NewCrashableMem()} }

func (d *faultFS) hook(before func(op string) error) { d.before.Store(&before) }

func (d *faultFS) change(op string) error {
	d.changes.Add(1)
	if before := d.before.Load(); before != nil && *before != nil {
		return (*before)(op)
	}
	return nil
}

func (d *faultFS) wrap(f vfs.File, err error) (vfs.File, error) {
	if err != nil {
		return nil, err
	}
	return &faultFile{File: f, disk: d}, nil
}

func (d *faultFS) Create(name string, c vfs.DiskWriteCategory) (vfs.File, error) {
	if err := d.change("create"); err != nil {
		return nil, err
	}
	return d.wrap(d.MemFS.Create(name, c))
}

func (d *faultFS) Open(name string, o ...vfs.OpenOption) (vfs.File, error) {
	return d.wrap(d.MemFS.Open(name, o...))
}

func (d *faultFS) OpenDir(name string) (vfs.File, error) { return d.wrap(d.MemFS.OpenDir(name)) }

func (d *faultFS) OpenReadWrite(name string, c vfs.DiskWriteCategory, o ...vfs.OpenOption) (vfs.File, error) {
	return d.wrap(d.MemFS.OpenReadWrite(name, c, o...))
}

func (d *faultFS) Remove(name string) error {
	if err := d.change("remove"); err != nil {
		return err
	}
	return d.MemFS.Remove(name)
}

func (d *faultFS) GetDiskUsage(string) (vfs.DiskUsage, error) {
	if d.sizeBytes == 0 {
		return vfs.DiskUsage{}, vfs.ErrUnsupported
	}
	return vfs.DiskUsage{TotalBytes: uint64(d.sizeBytes), AvailBytes: uint64(d.availBytes())}, nil
}

func (d *faultFS) availBytes() int64 { return max(d.sizeBytes-sizeUnder(d.MemFS, "/"), 0) }

type faultFile struct {
	vfs.File
	disk     *faultFS
	position int64
}

func (f *faultFile) ReadAt(b []byte, position int64) (int, error) {
	if end := f.disk.badPage * pageBytes; position < end && position+int64(len(b)) > end-pageBytes {
		return 0, syscall.EIO
	}
	n, err := f.File.ReadAt(b, position)
	f.disk.read.Add(int64(n))
	return n, err
}

func (f *faultFile) Write(b []byte) (int, error) {
	n, err := f.WriteAt(b, f.position)
	f.position += int64(n)
	return n, err
}

func (f *faultFile) WriteAt(b []byte, position int64) (int, error) {
	if err := f.disk.change("write"); err != nil {
		return 0, err
	}
	info, _ := f.Stat()
	if f.disk.sizeBytes > 0 && position+int64(len(b))-info.Size() > f.disk.availBytes() {
		return 0, syscall.ENOSPC
	}
	f.disk.written.Add(int64(len(b)))
	return f.File.WriteAt(b, position)
}

func (f *faultFile) SyncData() error { return f.Sync() }

func (f *faultFile) Sync() error {
	if err := f.disk.change("sync"); err != nil {
		return err
	}
	f.disk.syncs.Add(1)
	return f.File.Sync()
}
