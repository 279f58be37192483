package store

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// guard stands between Pebble and the disk. Pebble answers a failed write by
// ending the process, so it is never shown one: the first fault cuts the disk
// off, exactly as a power cut would, and what Pebble writes until it is closed
// goes to memory. Whoever needs a write to be durable checks the fuse after it.
type guard struct {
	vfs.FS
	fuse
	frozen bool // cut off from the start, without a fault
	shadow *vfs.MemFS
	low    func() bool // on space

	mu      sync.Mutex
	trusted bool
	doomed  []string
}

func (d *Disk) newGuard(frozen bool) *guard {
	return &guard{FS: d.fs, low: d.Low, fuse: fuse{blown: make(chan struct{})}, frozen: frozen, shadow: vfs.NewMem()}
}

func (g *guard) cutOff() bool { return g.frozen || g.fault.Load() != nil }

// write runs op unless the disk is cut off, and reports whether it took effect.
func (g *guard) write(op func() error) bool {
	if g.cutOff() {
		return false
	}
	err := op()
	if err != nil {
		_ = g.blow(Unwritable, err)
	}
	return err == nil
}

func (g *guard) read(err error) error {
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) && !errors.Is(err, fs.ErrNotExist) {
		_ = g.blow(Suspect, err)
	}
	return err
}

// trust lets removals through. Until then they are held back, because Pebble
// opens a manifest that was cut short and deletes the tables it no longer lists.
func (g *guard) trust() {
	g.mu.Lock()
	doomed := g.doomed
	g.trusted, g.doomed = true, nil
	g.mu.Unlock()
	for _, name := range doomed {
		_ = g.Remove(name)
	}
}

func (g *guard) create(name string, open func() (vfs.File, error)) (vfs.File, error) {
	var f vfs.File
	if g.write(func() (err error) { f, err = open(); return err }) {
		return &guardedFile{f, g}, nil
	}
	if err := g.shadow.MkdirAll(g.PathDir(name), 0o700); err != nil {
		return nil, err
	}
	return g.shadow.Create(name, vfs.WriteCategoryUnspecified)
}

func (g *guard) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return g.create(name, func() (vfs.File, error) { return g.FS.Create(name, category) })
}

func (g *guard) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return g.create(name, func() (vfs.File, error) { return g.FS.ReuseForWrite(old, name, category) })
}

func (g *guard) OpenReadWrite(name string, category vfs.DiskWriteCategory, opts ...vfs.OpenOption) (vfs.File, error) {
	return g.create(name, func() (vfs.File, error) { return g.FS.OpenReadWrite(name, category, opts...) })
}

func (g *guard) Open(name string, opts ...vfs.OpenOption) (vfs.File, error) {
	if g.cutOff() {
		if f, err := g.shadow.Open(name); err == nil {
			return f, nil
		}
	}
	f, err := g.FS.Open(name, opts...)
	if err != nil {
		return nil, g.read(err)
	}
	return &guardedFile{f, g}, nil
}

func (g *guard) OpenDir(name string) (vfs.File, error) {
	f, err := g.FS.OpenDir(name)
	if err != nil {
		return nil, g.read(err)
	}
	return &guardedFile{f, g}, nil
}

func (g *guard) Stat(name string) (vfs.FileInfo, error) {
	if g.cutOff() {
		if info, err := g.shadow.Stat(name); err == nil {
			return info, nil
		}
	}
	info, err := g.FS.Stat(name)
	return info, g.read(err)
}

func (g *guard) List(dir string) ([]string, error) {
	names, err := g.FS.List(dir)
	return names, g.read(err)
}

func (g *guard) Remove(name string) error {
	if g.cutOff() {
		_ = g.shadow.Remove(name)
		return nil
	}
	g.mu.Lock()
	trusted := g.trusted
	if !trusted {
		g.doomed = append(g.doomed, name)
	}
	g.mu.Unlock()
	if trusted {
		_ = g.FS.Remove(name) // a leftover is removed at the next open
	}
	return nil
}

func (g *guard) RemoveAll(name string) error {
	g.write(func() error { return g.FS.RemoveAll(name) })
	return nil
}

func (g *guard) Rename(old, name string) error {
	if !g.write(func() error { return g.FS.Rename(old, name) }) {
		_ = g.shadow.Rename(old, name)
	}
	return nil
}

func (g *guard) Link(old, name string) error {
	g.write(func() error { return g.FS.Link(old, name) })
	return nil
}

func (g *guard) MkdirAll(dir string, perm os.FileMode) error {
	if _, err := g.FS.Stat(dir); err != nil {
		g.write(func() error { return g.FS.MkdirAll(dir, perm) })
	}
	return nil
}

// Lock takes none: the fog has claimed its whole directory, and a lock file
// cannot be made on a full disk.
func (g *guard) Lock(string) (io.Closer, error) { return io.NopCloser(nil), nil }

func (g *guard) Unwrap() vfs.FS { return g.FS }

type guardedFile struct {
	vfs.File
	g *guard
}

func (f *guardedFile) Read(p []byte) (int, error) {
	n, err := f.File.Read(p)
	return n, f.g.read(err)
}

func (f *guardedFile) ReadAt(p []byte, offset int64) (int, error) {
	n, err := f.File.ReadAt(p, offset)
	return n, f.g.read(err)
}

func (f *guardedFile) Stat() (vfs.FileInfo, error) {
	info, err := f.File.Stat()
	return info, f.g.read(err)
}

func (f *guardedFile) Write(p []byte) (int, error) {
	f.g.write(func() error { _, err := f.File.Write(p); return err })
	return len(p), nil
}

func (f *guardedFile) WriteAt(p []byte, offset int64) (int, error) {
	f.g.write(func() error { _, err := f.File.WriteAt(p, offset); return err })
	return len(p), nil
}

func (f *guardedFile) Preallocate(offset, length int64) error {
	// It is only a hint, and must not use up the reserve.
	if !f.g.cutOff() && !f.g.low() {
		_ = f.File.Preallocate(offset, length)
	}
	return nil
}

func (f *guardedFile) Sync() error {
	f.g.write(f.File.Sync)
	return nil
}

func (f *guardedFile) SyncData() error {
	f.g.write(f.File.SyncData)
	return nil
}

func (f *guardedFile) SyncTo(length int64) (full bool, _ error) {
	f.g.write(func() (err error) { full, err = f.File.SyncTo(length); return err })
	return full, nil
}

func (f *guardedFile) Close() error {
	if err := f.File.Close(); err != nil {
		_ = f.g.blow(Unwritable, err)
	}
	return nil
}
