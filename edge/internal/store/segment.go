package store

import (
	"context"
	"runtime"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/elfstore/elfstore/edge/internal/record"
)

const (
	segmentBytes     = 8 << 20
	minSegmentBytes  = 256 << 10
	segmentReplicas  = 4096 // bounds the memory that recovery takes for a file
	maxBatchBytes    = 512 << 10
	maxBatchReplicas = 128

	// A sync that need not extend its file is much quicker. So for a writer that
	// has had so many syncs to itself, zeros are written ahead. Writers that share
	// syncs gain little by that, and are spared the extra bytes.
	padAfterBatches = 32
	padBytes        = 256 << 10
)

// segment is the file that takes new small replicas. Each run starts its own.
type segment struct {
	id          record.FileID
	file        vfs.File
	paddedBytes int64
}

// pad writes zeros past end. It goes a page at a time, or Linux would cache them
// as one large page, and treat all of it as dirty at each later write.
func (seg *segment) pad(end int64) {
	var page [pageBytes]byte
	for seg.paddedBytes = end; seg.paddedBytes < end+padBytes; {
		n, err := seg.file.WriteAt(page[seg.paddedBytes%pageBytes:], seg.paddedBytes)
		if seg.paddedBytes += int64(n); err != nil {
			return
		}
	}
}

func (s *Store) roomToPad() bool { return s.Usage().FreeBytes > 2*writeBufferBytes }

// entry is a whole small replica on its way into the active segment.
type entry struct {
	row
	body  []byte // tagged for row.Place
	claim *claim
	old   *row
	done  chan error
}

// pack waits for the entry to be written along with any others that are ready.
func (s *Store) pack(e *entry) error {
	e.done = make(chan error, 1)
	s.queue <- e
	return <-e.done
}

// commitLoop needs no timer: a batch is whatever arrived during the last sync.
func (s *Store) commitLoop(ctx context.Context) {
	var next *entry
	for {
		if next == nil {
			select {
			case next = <-s.queue:
			case <-ctx.Done():
				return
			}
		}
		runtime.Gosched() // writes that have already arrived can join
		s.change.Lock()
		batch, sizeBytes := []*entry{next}, len(next.body)
		next = nil
		for len(s.queue) > 0 && len(batch) < maxBatchReplicas && sizeBytes < maxBatchBytes {
			e := <-s.queue
			if slices.ContainsFunc(batch, func(b *entry) bool { return b.Content == e.Content }) {
				next = e
				break
			}
			batch, sizeBytes = append(batch, e), sizeBytes+len(e.body)
		}
		err := s.commit(batch)
		for _, e := range batch {
			e.claim.release()
			e.done <- err
		}
		s.unlock()
	}
}

func (s *Store) commit(batch []*entry) error {
	if s.alone++; len(batch) > 1 {
		s.alone = 0
	}
	var replaced []record.Header
	for _, e := range batch {
		if e.old = s.row(e.Content); e.old != nil {
			e.Inherit(&e.old.Header)
			replaced = append(replaced, e.old.Header)
		}
	}
	if err := s.appendEntries(batch); err != nil {
		return err
	}
	s.discard(replaced)
	return nil
}

// appendEntries makes the entries durable with one write and one sync, and puts
// them in the index in place of their old rows.
func (s *Store) appendEntries(batch []*entry) error {
	if err := s.Err(); err != nil {
		return err
	}
	if err := s.activate(); err != nil {
		return diskError(err)
	}
	seg := s.active
	start, buf := s.segments[seg.id].end, s.batch[:0]
	for _, e := range batch {
		from := e.Place
		e.Place = record.Place{File: seg.id, Offset: uint32(start) + uint32(len(buf))}
		record.Move(e.body, e.SizeBytes, from, e.Place)
		buf = append(e.Append(buf), e.body...)
	}
	end := start + int64(len(buf))
	if cap(buf) <= 2*maxBatchBytes {
		s.batch = buf
	}
	_, err := seg.file.WriteAt(buf, start)
	if err == nil {
		if end > seg.paddedBytes && len(buf) <= padBytes/16 && s.alone >= padAfterBatches && s.files.real && s.roomToPad() {
			seg.pad(end)
		}
		err = seg.file.SyncData()
	}
	s.updateFile(seg.id, func(e *extent) { e.end = end })
	if err != nil {
		// Any of them may have reached the disk all the same.
		s.retire()
		for _, e := range batch {
			s.shadow(e.Header)
		}
		return diskError(err)
	}
	for _, e := range batch {
		s.setRow(e.old, &e.row)
	}
	return nil
}

func (s *Store) segmentLimit() int64 {
	if !s.files.real {
		return minSegmentBytes // a simulated sync copies the whole file
	} else if c := s.space.capacityBytes; c > 0 {
		return min(max(c/16, minSegmentBytes), segmentBytes)
	}
	return segmentBytes
}

// activate sees that there is an active segment with room.
func (s *Store) activate() error {
	if s.active != nil {
		if e := s.segments[s.active.id]; e.end < s.segmentLimit() && e.replicas < segmentReplicas {
			return nil
		}
	}
	s.retire()
	id := record.NewFileID(s.serial.Add(1), false)
	f, err := s.files.create(id)
	if err != nil {
		return err
	}
	if err := s.files.syncShard(s.files.shard(id)); err != nil {
		_ = f.Close()
		_ = s.files.unlink(id)
		return err
	}
	s.active = &segment{id: id, file: f}
	s.updateFile(id, func(*extent) {})
	return nil
}

// retire ends the active segment. Its later notes go after any padding.
func (s *Store) retire() {
	if seg := s.active; seg != nil {
		s.active = nil
		_ = seg.file.Close() // all that was promised is already synced
		s.updateFile(seg.id, func(e *extent) { e.end = max(e.end, seg.paddedBytes) })
	}
}
