package store

import (
	"errors"
	"io/fs"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/elfstore/elfstore/edge/internal/record"
	"github.com/elfstore/elfstore/internal/bulk"
	"github.com/elfstore/elfstore/internal/model"
)

// recover brings the index, which reflects some earlier moment or is empty, up
// to date with the files. The order matters. All that ended since is taken out
// before anything is added, so that of two copies of the same content, the one
// kept is never one that a note yet unread has dropped.
func (s *Store) recover() error {
	s.change.Lock()
	defer s.unlock()
	indexed, suspect := s.loadTotals()
	seen := make([]bool, len(indexed))

	var grown, unknown []record.FileID
	err := s.files.walk(func(id record.FileID, sizeBytes int64) {
		s.serial.Store(max(s.serial.Load(), id.Serial()))
		if i, ok := slices.BinarySearch(indexed, id); ok {
			seen[i] = true
		}
		switch known, ok := s.file(id); {
		case !ok:
			unknown = append(unknown, id)
		case sizeBytes > known.end:
			grown = append(grown, id)
		case sizeBytes < known.end:
			s.updateFile(id, func(e *extent) { e.suspect = true })
			suspect[id] = true
		}
	})
	if err != nil {
		return err
	}
	missing := map[record.FileID]bool{}
	for i, id := range indexed {
		if !seen[i] {
			missing[id] = true
		}
	}
	s.forgetFiles(missing)
	slices.Sort(unknown)
	withReplicas := slices.DeleteFunc(grown, func(id record.FileID) bool { return s.catchUp(id, false) })
	for _, id := range append(withReplicas, unknown...) {
		s.catchUp(id, true)
	}
	s.restate(suspect)
	nudge(s.wasteful)
	return s.index.Err()
}

// loadTotals derives from the index what is kept in memory, and returns all of
// its files in order, and the suspect ones.
func (s *Store) loadTotals() (all []record.FileID, suspect map[record.FileID]bool) {
	suspect = map[record.FileID]bool{}
	s.index.Scan([]byte{byFile}, nil, func(key, value []byte) bool {
		id, e := record.FileID(be.Uint64(key)), decodeExtent(value)
		s.space.add(e.usedBytes(), int64(e.replicas))
		if all = append(all, id); e.suspect {
			suspect[id] = true
		}
		if !id.Single() {
			s.segments[id] = e
		}
		return true
	})
	for _, table := range []byte{byCatalog, byUnsettled} {
		s.index.Scan([]byte{table}, nil, func(key, _ []byte) bool {
			s.count(table, be.Uint64(key), 1)
			return true
		})
	}
	s.index.Scan([]byte{byContent}, nil, func(_, value []byte) bool {
		s.space.reshare(nil, decodeRow(value))
		return true
	})
	if at := s.index.Get(scrubKey); at != nil {
		s.scrubbed.Store((*model.ContentID)(at))
	}
	return all, suspect
}

// forgetFiles takes files that are gone, and their replicas, out of the index.
func (s *Store) forgetFiles(gone map[record.FileID]bool) {
	if len(gone) == 0 {
		return
	}
	s.rowsWhere(func(r *row) bool { return gone[r.File] }, func(r *row) {
		s.setRow(r, nil)
		s.space.lost()
		s.flushIfFull()
	})
	for id := range gone {
		s.forgetFile(id)
	}
}

// catchUp reads the part of a file that the index has not seen. It applies the
// notes, and adds the replicas if add is set. It reports whether it is done with
// the file. One that cannot be read is left alone until the next start.
func (s *Store) catchUp(id record.FileID, add bool) (done bool) {
	defer s.flushIfFull()
	known, _ := s.file(id)
	f, err := s.files.open(id)
	if errors.Is(err, fs.ErrNotExist) {
		return true // it was a duplicate, and has been discarded
	}
	var found []*sighting
	var end int64
	sectors := &sectorReader{file: f}
	if err == nil {
		defer f.Close()
		found, end, err = s.readTail(sectors, id, known.end)
	}
	if err != nil {
		s.log.Error("cannot read a payload file; its new replicas count as absent", "file", s.files.path(id), "cause", err)
		return true
	}
	if len(found) > 0 && !add {
		return false
	}

	// A killed process leaves writes that a power cut could still undo.
	if !id.Single() || slices.ContainsFunc(found, func(c *sighting) bool { return !c.noted }) {
		if err := f.SyncData(); err != nil {
			s.log.Warn("cannot sync a payload file", "file", s.files.path(id), "cause", err)
			known.suspect = true
		}
	}
	s.updateFile(id, func(e *extent) { e.end, e.suspect = end, known.suspect })
	var losers []record.Header
	for _, c := range found {
		// A power cut may have torn it, unless a note was written after its sync.
		if (!id.Single() || !c.noted) && !sound(f, &c.Header) {
			c.Flags |= record.Damaged
		}
		losers = append(losers, s.adopt(&row{Header: c.Header})...)
	}
	s.discard(losers)
	if e, ok := s.file(id); ok && id.Single() && e.replicas == 0 && s.Err() == nil {
		// It is an unfinished upload, unless its header was merely unreadable.
		if sectors.failed || s.files.remove(id) == nil {
			s.forgetFile(id)
		}
	}
	return true
}

// sighting is a replica found in a file, with its notes applied.
type sighting struct {
	record.Header
	noted bool
}

// readTail returns the replicas from a position on that have not been dropped,
// and applies to the index the notes about earlier ones.
func (s *Store) readTail(f *sectorReader, id record.FileID, from int64) (found []*sighting, end int64, err error) {
	info, err := f.file.Stat()
	if err != nil {
		return nil, 0, err
	}
	at := map[uint32]*sighting{}
	end, err = record.Scan(f, id, from, info.Size(), func(h record.Header) {
		if !h.Is(record.Note) {
			at[h.Offset] = &sighting{Header: h}
			found = append(found, at[h.Offset])
		} else if c := at[h.Offset]; c != nil {
			c.Amend(&h)
			c.noted = true
		} else if old := s.rowAt(&h); old != nil && h.Is(record.Dropped) {
			s.setRow(old, nil)
		} else if old != nil {
			now := *old
			now.Amend(&h)
			s.setRow(old, &now)
		}
	})
	return slices.DeleteFunc(found, func(c *sighting) bool { return c.Is(record.Dropped) }), end, err
}

func sound(f vfs.File, h *record.Header) bool {
	buf := bulk.Take(record.StrideBytes)
	defer buf.Release()
	return h.Verify(f, buf.Bytes, nil) == nil
}

// adopt adds a copy to the index. If the content is held already, it keeps a
// sound copy, with the higher stamp and any mark, and returns the other.
func (s *Store) adopt(found *row) (losers []record.Header) {
	old := s.row(found.Content)
	if old == nil {
		s.setRow(nil, found)
		return nil
	}
	winner, loser := *old, *found
	if !found.Is(record.Damaged) {
		f, err := s.files.open(old.File)
		if err != nil || old.Is(record.Damaged) || !sound(f, &old.Header) {
			winner, loser = loser, winner
		}
		if err == nil {
			_ = f.Close()
		}
	}
	before := winner.Header
	winner.Inherit(&loser.Header)
	s.setRow(old, &winner)
	if winner.Header != before && s.note(winner.File, []record.Header{winner.Header}, true) != nil {
		s.updateFile(winner.File, func(e *extent) { e.suspect = true })
		s.shadow(loser.Header) // it alone has the stamp or mark on disk
		return nil
	}
	return []record.Header{loser.Header}
}

// restate writes what the index knows into files that may have lost notes, and
// flags the replicas that a file has been cut short of.
func (s *Store) restate(suspect map[record.FileID]bool) {
	sizes := map[record.FileID]int64{}
	for id := range suspect {
		if info, err := s.files.fs.Stat(s.files.path(id)); err == nil {
			sizes[id] = info.Size()
		}
	}
	if len(sizes) == 0 {
		return
	}
	s.rowsWhere(func(r *row) bool { return suspect[r.File] }, func(r *row) {
		now := *r
		if sizeBytes, ok := sizes[r.File]; ok && r.End() > sizeBytes {
			now.Flags |= record.Damaged
			s.setRow(r, &now)
		}
		if r.File.Single() {
			s.updateFile(r.File, func(e *extent) { e.suspect = false })
		}
		s.noteLazily([]record.Header{now.Header})
		s.flushIfFull()
	})
	for id, sizeBytes := range sizes {
		s.discard(s.strays(id, sizeBytes))
	}
}

// strays returns the copies in a file that the index does not use.
func (s *Store) strays(id record.FileID, sizeBytes int64) []record.Header {
	if e, ok := s.file(id); id.Single() && (!ok || e.replicas > 0) {
		return nil
	}
	f, err := s.files.open(id)
	if err != nil {
		return nil
	}
	defer f.Close()
	var strays []record.Header
	_, _ = record.Scan(&sectorReader{file: f}, id, 0, sizeBytes, func(h record.Header) { // compaction retries an unreadable one
		if !h.Is(record.Note) && s.rowAt(&h) == nil {
			strays = append(strays, h)
		}
	})
	return strays
}
