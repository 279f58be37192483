package store

import (
	"errors"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/dustin/go-humanize"

	"github.com/elfstore/elfstore/edge/internal/index"
	"github.com/elfstore/elfstore/internal/disk"
	"github.com/elfstore/elfstore/internal/model"
)

const (
	// ballastBytes is room enough to open the index, or to compact a segment.
	ballastBytes = 12 << 20
	// A simulated disk has no index, and cannot allocate without writing.
	simulatedBallastBytes = 32 << 10
	// unknownDiskBytes stands in for a disk that does not report its size.
	unknownDiskBytes = 64 << 30
)

// Usage is a store's account of its room.
type Usage struct {
	CapacityBytes int64
	UsedBytes     int64 // in payload files, with what awaits compaction
	FreeBytes     int64 // what writes may still take, outside reservations
	Replicas      int64
	Losses        int64 // replicas found missing or damaged since Open
}

// space admits writes. They may use neither more than the capacity nor the
// disk's reserve, which is kept for the index, notes and compaction. The
// ballast is a file to delete when something else has filled the disk.
type space struct {
	fs            disk.FS
	dir           string
	real          bool
	capacityBytes int64

	mu             sync.Mutex
	usedBytes      int64
	replicas       int64
	claimedBytes   int64 // by writes in progress
	unwrittenBytes int64 // the part of those that the disk does not count yet
	losses         int64
	driftBytes     int64 // the change in usedBytes since the last notice
	notableBytes   int64
	notices        chan struct{}
	shares         map[model.ID]Share
	reserved       map[model.ID]int64

	ballastMu sync.Mutex
	ballasted bool
}

func newSpace(o Options, isReal bool) *space {
	sp := &space{fs: o.FS, dir: o.Dir, real: isReal, capacityBytes: o.CapacityBytes, notices: make(chan struct{}, 1)}
	sp.shares, sp.reserved = map[model.ID]Share{}, map[model.ID]int64{}
	_, err := o.FS.Stat(ballastPath(o.FS, o.Dir))
	sp.ballasted = err == nil
	return sp
}

func ballastPath(fsys disk.FS, dir string) string { return fsys.PathJoin(dir, "BALLAST") }

// Usage reports the store's room.
func (s *Store) Usage() Usage {
	sp := s.space
	spare := sp.spareBytes()
	sp.mu.Lock()
	defer sp.mu.Unlock()
	u := Usage{CapacityBytes: sp.capacityBytes, UsedBytes: sp.usedBytes, FreeBytes: max(spare, 0), Replicas: sp.replicas, Losses: sp.losses}
	if u.CapacityBytes == 0 {
		u.CapacityBytes = u.UsedBytes + u.FreeBytes
	}
	u.FreeBytes = max(min(u.FreeBytes, u.CapacityBytes-u.UsedBytes)-sp.promisedBytes(0), 0)
	sp.notableBytes = u.FreeBytes / 32
	return u
}

// Notices fires when damage is found, or the free space moves by a few percent.
func (s *Store) Notices() <-chan struct{} { return s.space.notices }

// WithRoom runs a small write that must succeed even on a full disk.
func (s *Store) WithRoom(write func() error) error {
	err := write()
	if isFull(err) && s.space.dropBallast() {
		err = write()
	}
	return err
}

func (sp *space) add(usedBytes, replicas int64) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	sp.usedBytes += usedBytes
	sp.replicas += replicas
	if sp.driftBytes += usedBytes; max(sp.driftBytes, -sp.driftBytes) > sp.notableBytes {
		sp.driftBytes = 0
		nudge(sp.notices)
	}
}

func (sp *space) lost() {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	sp.losses++
	nudge(sp.notices)
}

func (sp *space) indexRoom() int64 {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	return index.RoomBytes(sp.replicas)
}

func (sp *space) measure() (availBytes, totalBytes int64) {
	u, err := sp.fs.GetDiskUsage(sp.dir)
	if err != nil || u.TotalBytes == 0 {
		sp.mu.Lock()
		defer sp.mu.Unlock()
		totalBytes = max(unknownDiskBytes, 2*sp.capacityBytes)
		return totalBytes - sp.usedBytes, totalBytes
	}
	return int64(u.AvailBytes), int64(u.TotalBytes)
}

// spareBytes is the disk's free space beyond the reserve.
func (sp *space) spareBytes() int64 {
	avail, total := sp.measure()
	reserve := min(total/32, 256<<20)
	if sp.real {
		reserve = max(reserve, segmentBytes/2) + sp.indexRoom()
	}
	return avail - reserve
}

// clear reports whether the disk has that much free, dropping the ballast if
// it takes that.
func (sp *space) clear(needBytes int64) bool {
	avail, _ := sp.measure()
	if avail < needBytes && sp.dropBallast() {
		avail, _ = sp.measure()
	}
	return avail >= needBytes
}

func (sp *space) dropBallast() bool {
	sp.ballastMu.Lock()
	defer sp.ballastMu.Unlock()
	had := sp.ballasted
	sp.ballasted = false
	// Some file systems free the blocks only when the removal is durable.
	return had && errors.Join(sp.fs.Remove(ballastPath(sp.fs, sp.dir)), disk.SyncDir(sp.fs, sp.dir)) == nil
}

// restoreBallast makes the ballast if it is missing and fits.
func (sp *space) restoreBallast() {
	sp.ballastMu.Lock()
	defer sp.ballastMu.Unlock()
	sizeBytes := int64(simulatedBallastBytes)
	if sp.real {
		sizeBytes = ballastBytes
	}
	if sp.ballasted || sp.spareBytes() < sizeBytes {
		return
	}
	path := ballastPath(sp.fs, sp.dir)
	f, err := sp.fs.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return
	}
	if !sp.real || f.Preallocate(0, sizeBytes) != nil {
		for ; sizeBytes > 0 && err == nil; sizeBytes -= simulatedBallastBytes {
			_, err = f.Write(make([]byte, simulatedBallastBytes))
		}
	}
	if err == nil {
		err = errors.Join(f.Sync(), disk.SyncDir(sp.fs, sp.dir))
	}
	if sp.ballasted = errors.Join(err, f.Close()) == nil; !sp.ballasted {
		_ = sp.fs.Remove(path)
	}
}

// claim is the room held for one write.
type claim struct {
	space                   *space
	stream                  model.ID
	heldBytes, writtenBytes int64
}

// grow raises the claim to totalBytes.
func (c *claim) grow(totalBytes int64) error {
	more := totalBytes - c.heldBytes
	if more <= 0 {
		return nil
	}
	sp := c.space
	sp.restoreBallast()
	spare := sp.spareBytes()
	sp.mu.Lock()
	defer sp.mu.Unlock()
	if sp.capacityBytes > 0 && sp.usedBytes+sp.claimedBytes+more > sp.capacityBytes {
		return model.Errorf(model.Unavailable, "the edge has no room for %s more within its capacity of %s; delete data, add an edge or raise --capacity",
			humanize.IBytes(uint64(totalBytes)), humanize.IBytes(uint64(sp.capacityBytes))).Because(model.NoSpace)
	}
	if sp.unwrittenBytes+more > spare {
		return errDiskFull()
	}
	if promised := sp.promisedBytes(c.stream); promised > 0 && (sp.unwrittenBytes+more+promised > spare ||
		(sp.capacityBytes > 0 && sp.usedBytes+sp.claimedBytes+more+promised > sp.capacityBytes)) {
		return model.Errorf(model.Unavailable, "the edge's remaining room is reserved for other streams; add an edge or lower a --reserve").Because(model.NoSpace)
	}
	sp.claimedBytes += more
	sp.unwrittenBytes += more
	c.heldBytes = totalBytes
	return nil
}

// wrote records that the disk itself now counts the first totalBytes.
func (c *claim) wrote(totalBytes int64) {
	c.space.mu.Lock()
	defer c.space.mu.Unlock()
	c.space.unwrittenBytes -= totalBytes - c.writtenBytes
	c.writtenBytes = totalBytes
}

func (c *claim) release() {
	c.space.mu.Lock()
	defer c.space.mu.Unlock()
	c.space.claimedBytes -= c.heldBytes
	c.space.unwrittenBytes -= c.heldBytes - c.writtenBytes
	c.heldBytes, c.writtenBytes = 0, 0
}

func errDiskFull() error {
	return model.Errorf(model.Unavailable, "the edge's disk is full; free some of it, delete data or add an edge").Because(model.NoSpace)
}
