package store

import (
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/elfstore/elfstore/edge/internal/record"
	"github.com/elfstore/elfstore/edge/internal/stall"
	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/model"
)

// files names the payload files: ROOT/SHARD/ID.seg for a segment and
// ROOT/SHARD/ID.one for a single replica, with 1,024 serial numbers to a shard.
type files struct {
	fs   *stall.FS
	root string
	real bool

	mu        sync.Mutex
	lastShard string // known to be durable
}

const (
	shardBits = 10
	pageBytes = 4096
)

// hungAfter is longer than a healthy card pauses, and shorter than a client waits.
const hungAfter = 15 * time.Second

// Hung returns an error while some operation on the disk has long gone unanswered.
// It must be called regularly.
func (s *Store) Hung() error {
	if stuck := s.files.fs.Stuck(s.clock.Mono()); stuck >= hungAfter {
		return model.Errorf(model.Unavailable, "the disk has not answered for %s; check the card", stuck.Round(time.Second))
	}
	return nil
}

func (d *files) shard(id record.FileID) string {
	return d.fs.PathJoin(d.root, fmt.Sprintf("%06x", id.Serial()>>shardBits))
}

func (d *files) path(id record.FileID) string {
	format := "%06x/%016x.seg"
	if id.Single() {
		format = "%06x/%016x.one"
	}
	return d.root + "/" + fmt.Sprintf(format, id.Serial()>>shardBits, uint64(id))
}

// create makes a file whose name is not yet durable.
func (d *files) create(id record.FileID) (vfs.File, error) {
	if err := d.makeShard(d.shard(id)); err != nil {
		return nil, err
	}
	return d.fs.Create(d.path(id), vfs.WriteCategoryUnspecified)
}

func (d *files) makeShard(shard string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if shard == d.lastShard {
		return nil
	}
	if err := d.fs.MkdirAll(shard, 0o700); err != nil {
		return err
	}
	if err := disk.SyncDir(d.fs, d.root); err != nil {
		return err
	}
	d.lastShard = shard
	return nil
}

func (d *files) open(id record.FileID) (vfs.File, error) {
	f, err := d.fs.Open(d.path(id))
	if err == nil {
		keepAccessTime(f)
	}
	return f, err
}

// reopen opens a file for notes. Unlike OpenReadWrite, it creates none.
func (d *files) reopen(id record.FileID) (vfs.File, error) {
	path := d.path(id)
	if _, err := d.fs.Stat(path); err != nil {
		return nil, err
	}
	return d.fs.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
}

// unlink and syncShard take what is already gone for success.
func (d *files) unlink(id record.FileID) error { return unlessGone(d.fs.Remove(d.path(id))) }

func (d *files) syncShard(shard string) error { return unlessGone(disk.SyncDir(d.fs, shard)) }

func (d *files) remove(id record.FileID) error {
	if err := d.unlink(id); err != nil {
		return err
	}
	return d.syncShard(d.shard(id))
}

func unlessGone(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// walk visits the payload files, passing over anything else. It also makes
// durable the names that a killed process left unsynced, and removes the shards
// that have emptied.
func (d *files) walk(visit func(id record.FileID, sizeBytes int64)) error {
	shards, err := d.fs.List(d.root)
	if err != nil {
		return err
	}
	for _, name := range shards {
		if _, err := strconv.ParseUint(name, 16, 32); err != nil || len(name) != 6 {
			continue
		}
		shard := d.fs.PathJoin(d.root, name)
		names, err := d.fs.List(shard)
		if err != nil {
			return err
		}
		_ = d.syncShard(shard) // a disk that cannot sync is still worth reading
		if len(names) == 0 {
			_ = d.fs.Remove(shard)
		}
		for _, name := range names {
			digits, _, _ := strings.Cut(name, ".")
			n, err := strconv.ParseUint(digits, 16, 64)
			id := record.FileID(n)
			if err != nil || d.path(id) != shard+"/"+name {
				continue
			}
			if info, err := d.fs.Stat(d.path(id)); err == nil && !info.IsDir() {
				visit(id, info.Size())
			}
		}
	}
	return nil
}

// sectorReader reads the pages that the device cannot as zeros, so that a bad
// sector hides no more of a file than a flipped bit would.
type sectorReader struct {
	file   vfs.File
	failed bool
}

func (r *sectorReader) ReadAt(b []byte, position int64) (int, error) {
	n, err := r.file.ReadAt(b, position)
	if !errors.Is(err, syscall.EIO) {
		return n, err
	}
	for n = 0; n < len(b); {
		at := position + int64(n)
		page := b[n:min(n+int(pageBytes-at%pageBytes), len(b))]
		if got, err := r.file.ReadAt(page, at); errors.Is(err, syscall.EIO) {
			r.failed = true
			clear(page)
		} else if err != nil {
			return n + got, err
		}
		n += len(page)
	}
	return n, nil
}

// isDamage tells a fault of the replica from one of the moment, such as having
// no file descriptor left.
func isDamage(err error) bool {
	for _, damage := range []error{record.ErrDamaged, fs.ErrNotExist, syscall.EIO, syscall.EBADMSG} {
		if errors.Is(err, damage) {
			return true
		}
	}
	return false
}

func isFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

// diskError gives a failed write its kind.
func diskError(err error) error {
	switch {
	case err == nil:
		return nil
	case isFull(err):
		return errDiskFull()
	default:
		return model.Errorf(model.Unavailable, "the edge's disk failed (%w); check the device", err)
	}
}
