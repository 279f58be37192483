// Package simdisk is a disk in memory that can lose power, fill up, slow down,
// fail and rot. It promises only what POSIX does: a file's bytes are durable
// once the file is synced, and its name once its directory is.
//
// Pebble's own in-memory file system copies a whole file at each sync and knows
// nothing of space, which rules it out for append-only segments.
package simdisk

import (
	"bytes"
	"cmp"
	"io/fs"
	"math/rand/v2"
	"path"
	"slices"
	"sync"
	"time"

	"github.com/elfstore/elfstore/internal/disk"
)

// DefaultCapacityBytes is the size of a new disk. Only what is written takes memory.
const DefaultCapacityBytes = 64 << 30

// Faults says how a disk misbehaves. The zero Faults is a sound disk.
type Faults struct {
	// WriteBytesPerSecond caps all writers together. Zero is no cap.
	WriteBytesPerSecond int64
	// SyncDelay is added to every sync.
	SyncDelay time.Duration
	// ReadDelay is added to every read.
	ReadDelay time.Duration
	// ReadErrors, WriteErrors and SyncErrors are the chances, from 0 to 1, that
	// an operation fails with EIO. A failed write may have been done in part.
	ReadErrors, WriteErrors, SyncErrors float64
	// IgnoreSyncs reports success for a file's sync, and does nothing.
	IgnoreSyncs bool
}

// Counters are totals since the disk was made.
type Counters struct{ WrittenBytes, ReadBytes, Syncs int64 }

// Disk is one device. Make one with New.
type Disk struct {
	mu            sync.Mutex
	resumed       sync.Cond
	rng           *rand.Rand
	volume        *volume
	capacityBytes int64
	faults        Faults
	counters      Counters
	paused        bool
	busyUntil     time.Time
}

// New returns an empty disk. The seed decides what its power cuts keep and which
// operations fail.
func New(seed uint64) *Disk {
	d := &Disk{rng: rand.New(rand.NewPCG(seed, 0)), capacityBytes: DefaultCapacityBytes}
	d.resumed.L = &d.mu
	d.volume = newVolume(d, newDir())
	return d
}

// FS returns the file system. After a PowerCut, Detach or Wipe, one returned
// earlier goes on working on a private copy, so that its user can shut down.
func (d *Disk) FS() disk.FS {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.volume
}

func (d *Disk) change(apply func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	apply()
	d.resumed.Broadcast()
}

// PowerCut keeps what was synced, and a seeded part of the rest.
func (d *Disk) PowerCut() { d.change(func() { d.volume = d.volume.afterPowerCut(d, d.rng) }) }

// Detach is the death of a process: locks are freed and no write is lost, but
// what was unsynced still is.
func (d *Disk) Detach() { d.change(func() { d.volume = d.volume.copyTo(d) }) }

// Wipe empties the disk.
func (d *Disk) Wipe() { d.change(func() { d.volume = newVolume(d, newDir()) }) }

// Clone returns a sound disk with the same contents.
func (d *Disk) Clone() *Disk {
	d.mu.Lock()
	defer d.mu.Unlock()
	c := New(d.rng.Uint64())
	c.volume, c.capacityBytes = d.volume.copyTo(c), d.capacityBytes
	return c
}

// SetPaused stalls or resumes every operation.
func (d *Disk) SetPaused(paused bool) { d.change(func() { d.paused = paused }) }

// SetFaults replaces the disk's faults.
func (d *Disk) SetFaults(f Faults) { d.change(func() { d.faults, d.busyUntil = f, time.Time{} }) }

// SetCapacity resizes the disk. At or below UsedBytes, it is full.
func (d *Disk) SetCapacity(sizeBytes int64) { d.change(func() { d.capacityBytes = sizeBytes }) }

// UsedBytes returns the sum of the files' sizes.
func (d *Disk) UsedBytes() int64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.volume.usedBytes
}

// Counters returns the disk's totals.
func (d *Disk) Counters() Counters {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.counters
}

// File names a file on a disk.
type File struct {
	Path      string
	SizeBytes int64

	inode *inode
}

// Files lists every file, oldest first.
func (d *Disk) Files() []File {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.files()
}

func (d *Disk) files() (files []File) {
	var walk func(dir *inode, at string)
	walk = func(dir *inode, at string) {
		for name, n := range dir.entries {
			if n.isDir() {
				walk(n, path.Join(at, name))
			} else {
				files = append(files, File{Path: path.Join(at, name), SizeBytes: n.sizeBytes, inode: n})
			}
		}
	}
	walk(d.volume.root, "/")
	slices.SortFunc(files, func(a, b File) int { return cmp.Compare(a.inode.serial, b.inode.serial) })
	return files
}

// Find returns the first place, in the oldest file, that holds the bytes.
func (d *Disk) Find(needle []byte) (file string, offsetBytes int64, ok bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	window := make([]byte, 64<<10+len(needle))
	for _, f := range d.files() {
		for at := int64(0); at < f.SizeBytes; at += 64 << 10 {
			if i := bytes.Index(window[:f.inode.readAt(window, at)], needle); i >= 0 {
				return f.Path, at + int64(i), true
			}
		}
	}
	return "", 0, false
}

// FlipBit durably inverts one bit of the byte at an offset.
func (d *Disk) FlipBit(file string, offsetBytes int64) error {
	return d.damage(file, offsetBytes+1, func(n *inode) {
		var b [1]byte
		n.readAt(b[:], offsetBytes)
		b[0] ^= 1 << d.rng.IntN(8)
		n.writeAt(b[:], offsetBytes)
	})
}

// Truncate durably cuts a file short.
func (d *Disk) Truncate(file string, sizeBytes int64) error {
	return d.damage(file, sizeBytes, func(n *inode) {
		d.volume.usedBytes -= n.sizeBytes - sizeBytes
		n.truncate(sizeBytes)
	})
}

func (d *Disk) damage(file string, needBytes int64, apply func(*inode)) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	n, err := d.volume.lookup("damage", file)
	if err != nil {
		return err
	}
	if n.isDir() || needBytes < 0 || needBytes > n.sizeBytes {
		return &fs.PathError{Op: "damage", Path: file, Err: fs.ErrInvalid}
	}
	apply(n)
	n.sync()
	return nil
}
