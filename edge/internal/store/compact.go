package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"time"

	"github.com/elfstore/elfstore/edge/internal/record"
	"github.com/elfstore/elfstore/internal/host"
	"github.com/elfstore/elfstore/internal/model"
)

const (
	// compactAfter lets a run of drops finish, so that less is copied.
	compactAfter    = 250 * time.Millisecond
	maxCompactDelay = time.Minute
	minWasteBytes   = 16 << 10
)

func (s *Store) compactLoop(ctx context.Context) {
	delay := compactAfter
	for await(ctx, s.wasteful) && host.Sleep(ctx, s.clock, delay) {
		_, err := s.compact(ctx, s.thrift())
		if err == nil || ctx.Err() != nil {
			delay = compactAfter
			continue
		}
		if delay == compactAfter {
			s.log.Warn("cannot compact a segment; will try again", "cause", err)
		}
		delay = min(2*delay, maxCompactDelay)
		nudge(s.wasteful)
	}
}

// thrift is the most bytes that compaction will copy to free one.
type thrift int64

const (
	atEase thrift = 1
	short  thrift = 3
	full   thrift = 32
)

func (s *Store) thrift() thrift {
	switch u := s.Usage(); {
	case u.FreeBytes <= u.CapacityBytes/64:
		return full
	case u.FreeBytes < u.CapacityBytes/8:
		return short
	default:
		return atEase
	}
}

// reclaim compacts for a write that found no room, and reports whether it is
// worth asking again.
func (s *Store) reclaim(ctx context.Context) bool {
	before := s.Usage().FreeBytes
	freed, _ := s.compact(ctx, full)
	return freed || s.Usage().FreeBytes > before
}

// compact empties and removes the segments that are worth it, the cheapest
// first, as each makes room for the next.
func (s *Store) compact(ctx context.Context, t thrift) (freed bool, failure error) {
	s.compacting.Lock()
	defer s.compacting.Unlock()
	s.change.Lock()
	var ids []record.FileID
	for id, e := range s.segments {
		dead := e.deadBytes()
		if e.replicas == 0 || e.suspect || dead*int64(t) >= max(e.liveBytes, minWasteBytes) {
			ids = append(ids, id)
		}
	}
	slices.SortFunc(ids, func(a, b record.FileID) int { return cmp.Compare(s.segments[a].liveBytes, s.segments[b].liveBytes) })
	s.change.Unlock()
	for _, id := range ids {
		err := s.evacuate(ctx, id)
		freed, failure = freed || err == nil, cmp.Or(failure, err)
	}
	return freed, failure
}

// evacuate moves a segment's replicas to the active one, and removes it.
func (s *Store) evacuate(ctx context.Context, id record.FileID) error {
	s.change.Lock()
	if s.active != nil && s.active.id == id {
		s.retire()
	}
	known := s.segments[id]
	s.unlock()
	if known.replicas > 0 && !s.space.clear(known.liveBytes) {
		return errDiskFull()
	}

	f, err := s.files.open(id)
	if errors.Is(err, fs.ErrNotExist) {
		s.change.Lock()
		defer s.unlock()
		s.forgetFiles(map[record.FileID]bool{id: true})
		return s.Err()
	} else if err != nil {
		return err
	}
	defer f.Close()

	// The count of replicas and the rows must both say that nothing is left.
	var held []record.Header
	_, err = record.Scan(&sectorReader{file: f}, id, 0, known.end, func(h record.Header) {
		if !h.Is(record.Note) && s.rowAt(&h) != nil {
			held = append(held, h)
		}
	})
	if err != nil && known.replicas > 0 {
		return err
	}
	if err := s.move(ctx, f, held); err != nil {
		return err
	}
	if s.remaining(id) > 0 { // their headers are damaged
		held = held[:0]
		s.rowsWhere(func(r *row) bool { return r.File == id }, func(r *row) { held = append(held, r.Header) })
		if err := s.move(ctx, f, held); err != nil {
			return err
		}
	}

	s.change.Lock()
	defer s.unlock()
	if n := s.segments[id].replicas; n != 0 {
		s.index.Fail(fmt.Errorf("its count for %s is off by %d", s.files.path(id), n))
	}
	if err := s.Err(); err != nil {
		return err
	}
	if err := s.files.remove(id); err != nil {
		return err
	}
	s.forgetFile(id)
	for content, shadows := range s.shadows {
		if s.shadows[content] = slices.DeleteFunc(shadows, func(h record.Header) bool { return h.File == id }); len(s.shadows[content]) == 0 {
			delete(s.shadows, content)
		}
	}
	return nil
}

func (s *Store) remaining(id record.FileID) int32 {
	s.change.Lock()
	defer s.change.Unlock()
	return s.segments[id].replicas
}

// move copies replicas as they are, damage included, a batch at a time.
func (s *Store) move(ctx context.Context, from io.ReaderAt, held []record.Header) error {
	batchBytes := int(min(s.segmentLimit()/4, maxBatchBytes))
	for len(held) > 0 && ctx.Err() == nil {
		var batch []*entry
		for sizeBytes := 0; len(held) > 0 && len(batch) < maxBatchReplicas && sizeBytes < batchBytes; held = held[1:] {
			e := &entry{row: row{Header: held[0]}, body: make([]byte, held[0].Bytes()-record.HeaderBytes)}
			if _, err := from.ReadAt(e.body, int64(e.Offset)+record.HeaderBytes); err != nil && !errors.Is(err, io.EOF) {
				return s.readFailed(&e.row, err) // the segment can go once repair has replaced it
			}
			batch, sizeBytes = append(batch, e), sizeBytes+len(e.body)
		}
		if err := s.moveBatch(batch); err != nil {
			if errors.Is(err, model.NoSpace) {
				s.space.dropBallast()
			}
			return err
		}
	}
	return ctx.Err()
}

func (s *Store) moveBatch(batch []*entry) error {
	s.change.Lock()
	defer s.unlock()
	batch = slices.DeleteFunc(batch, func(e *entry) bool {
		if e.old = s.rowAt(&e.Header); e.old != nil {
			e.row = *e.old
		}
		return e.old == nil
	})
	if len(batch) == 0 {
		return nil
	}
	s.alone = 0
	if err := s.appendEntries(batch); err != nil {
		return err
	}
	for _, e := range batch {
		s.shadow(e.old.Header)
	}
	return nil
}
