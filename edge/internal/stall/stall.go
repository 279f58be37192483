// Package stall notices a disk that has stopped answering. A dying card often
// hangs instead of failing, and only the edge can tell that from a slow link.
package stall

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// FS is a file system whose opens, reads, writes and syncs are watched.
type FS struct {
	vfs.FS

	// Operations count themselves in the present period. A period ends only when
	// all those of the one before have, so watching costs no clock reading.
	period  atomic.Uint32
	running [2]atomic.Int32

	mu    sync.Mutex
	began time.Duration // of the present period
}

// Watch wraps a file system.
func Watch(fs vfs.FS) *FS { return &FS{FS: fs} }

// Stuck returns a lower bound on how long the oldest operation has been running.
// It is as coarse as the calls to it, which give the monotonic time.
func (w *FS) Stuck(now time.Duration) time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.running[(w.period.Load()+1)%2].Load() == 0 {
		w.period.Add(1)
		w.began = now
	}
	return now - w.began
}

func (w *FS) enter() *atomic.Int32 {
	count := &w.running[w.period.Load()%2]
	count.Add(1)
	return count
}

func (w *FS) wrap(f vfs.File, err error) (vfs.File, error) {
	if err != nil {
		return nil, err
	}
	return &file{File: f, fs: w}, nil
}

// Create implements vfs.FS.
func (w *FS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	defer w.enter().Add(-1)
	return w.wrap(w.FS.Create(name, category))
}

// Open implements vfs.FS.
func (w *FS) Open(name string, opts ...vfs.OpenOption) (vfs.File, error) {
	defer w.enter().Add(-1)
	return w.wrap(w.FS.Open(name, opts...))
}

// OpenReadWrite implements vfs.FS.
func (w *FS) OpenReadWrite(name string, category vfs.DiskWriteCategory, opts ...vfs.OpenOption) (vfs.File, error) {
	defer w.enter().Add(-1)
	return w.wrap(w.FS.OpenReadWrite(name, category, opts...))
}

// OpenDir implements vfs.FS.
func (w *FS) OpenDir(name string) (vfs.File, error) {
	defer w.enter().Add(-1)
	return w.wrap(w.FS.OpenDir(name))
}

type file struct {
	vfs.File
	fs *FS
}

func (f *file) ReadAt(p []byte, offset int64) (int, error) {
	defer f.fs.enter().Add(-1)
	return f.File.ReadAt(p, offset)
}

func (f *file) WriteAt(p []byte, offset int64) (int, error) {
	defer f.fs.enter().Add(-1)
	return f.File.WriteAt(p, offset)
}

func (f *file) Sync() error {
	defer f.fs.enter().Add(-1)
	return f.File.Sync()
}

func (f *file) SyncData() error {
	defer f.fs.enter().Add(-1)
	return f.File.SyncData()
}

func (f *file) SyncTo(length int64) (bool, error) {
	defer f.fs.enter().Add(-1)
	return f.File.SyncTo(length)
}
