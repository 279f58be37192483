package store

import (
	"cmp"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/elfstore/elfstore/edge/internal/index"
	"github.com/elfstore/elfstore/edge/internal/record"
	"github.com/elfstore/elfstore/internal/model"
)

// settleStep is how many replicas are settled before writers get a turn.
const settleStep = 256

// Settle applies marks, lazily, and then drops, durably. Both pass over content
// that is not held, and a drop passes over a copy stamped at or after its Before.
func (s *Store) Settle(marks []model.Mark, drops []model.Drop) error {
	var err error
	for step := range slices.Chunk(marks, settleStep) {
		s.mark(step)
	}
	for step := range slices.Chunk(drops, settleStep) {
		err = cmp.Or(err, s.drop(step))
	}
	return cmp.Or(s.Err(), diskError(err))
}

func (s *Store) mark(marks []model.Mark) {
	s.change.Lock()
	defer s.unlock()
	var notes []record.Header
	for _, m := range marks {
		old := s.row(m.Content)
		if old == nil {
			continue
		}
		now := *old
		if now.SetMark(m); now != *old {
			s.setRow(old, &now)
			notes = append(notes, now.Header)
		}
	}
	s.noteLazily(notes)
}

// noteLazily writes notes whose loss costs nothing that cannot be found again.
func (s *Store) noteLazily(notes []record.Header) {
	for id, notes := range perFile(notes) {
		if unlessGone(s.note(id, notes, false)) != nil {
			s.updateFile(id, func(e *extent) { e.suspect = true })
		}
	}
}

func (s *Store) drop(drops []model.Drop) error {
	s.change.Lock()
	defer s.unlock()
	var shadows []record.Header
	doomed := map[model.ContentID]*row{}
	for _, d := range drops {
		r := s.row(d.Content)
		if r != nil && r.Stamp >= d.Before {
			continue
		}
		shadows = append(shadows, s.shadows[d.Content]...)
		if r != nil {
			doomed[d.Content] = r
		}
	}
	// Shadows go first, or a crash could leave one in the replica's place.
	err := s.erase(shadows, s.unshadow)
	var copies []record.Header
	for id, r := range doomed {
		if len(s.shadows[id]) == 0 {
			copies = append(copies, r.Header)
		}
	}
	return cmp.Or(err, s.erase(copies, func(h record.Header) { s.setRow(doomed[h.Content], nil) }))
}

// discard erases copies that the index does not use. One that resists is kept
// as a shadow.
func (s *Store) discard(copies []record.Header) {
	for _, h := range copies {
		s.shadows[h.Content] = append(s.shadows[h.Content], h)
	}
	if err := s.erase(copies, s.unshadow); err != nil {
		s.log.Warn("cannot yet erase a superseded copy", "cause", err)
		for _, h := range copies {
			s.updateFile(h.File, func(e *extent) { e.suspect = true })
		}
	}
}

// shadow remembers a copy that the index does not use and its file has not
// dropped. After a restart, the file being suspect stands in for that memory.
func (s *Store) shadow(h record.Header) {
	s.shadows[h.Content] = append(s.shadows[h.Content], h)
	s.updateFile(h.File, func(e *extent) { e.suspect = true })
}

func (s *Store) unshadow(h record.Header) {
	rest := slices.DeleteFunc(s.shadows[h.Content], func(o record.Header) bool { return o.Place == h.Place })
	if s.shadows[h.Content] = rest; len(rest) == 0 {
		delete(s.shadows, h.Content)
	}
}

// erase durably ends copies, calling gone for each. It goes on after an error.
func (s *Store) erase(copies []record.Header, gone func(record.Header)) (failure error) {
	if err := s.Err(); err != nil || len(copies) == 0 {
		return err
	}
	unlinked := map[string][]record.Header{} // by shard
	for id, copies := range perFile(copies) {
		var err error
		if !id.Single() {
			for i := range copies {
				copies[i].Flags |= record.Dropped
			}
			if err = unlessGone(s.note(id, copies, true)); isFull(err) && s.strike(id, copies) == nil {
				err = nil
			}
			if err == nil {
				for _, h := range copies {
					gone(h)
				}
				continue
			}
		}
		// Unlinking needs no room, so it also serves a segment that takes no notes.
		if id.Single() || s.holdsOnly(id, copies) {
			if s.active != nil && s.active.id == id {
				s.retire()
			}
			if err = s.files.unlink(id); err == nil {
				shard := s.files.shard(id)
				unlinked[shard] = append(unlinked[shard], copies...)
			}
		}
		failure = cmp.Or(failure, err)
	}
	for shard, copies := range unlinked {
		if err := s.files.syncShard(shard); err != nil {
			failure = cmp.Or(failure, err)
			for _, h := range copies { // neither usable nor surely gone
				if old := s.rowAt(&h); old != nil {
					s.setRow(old, old.damaged())
				}
			}
			continue
		}
		for _, h := range copies {
			gone(h)
		}
		for _, h := range copies {
			s.forgetFile(h.File)
		}
	}
	return failure
}

// strike drops copies on a disk with no room even for a note, by rewriting their
// headers in place. Catching up would miss that, so the next start rebuilds.
func (s *Store) strike(id record.FileID, dropped []record.Header) error {
	if s.files.real {
		if err := index.Distrust(s.indexDir); err != nil {
			return err
		}
	}
	f, err := s.files.reopen(id)
	if err != nil {
		return err
	}
	defer f.Close()
	for _, h := range dropped {
		if _, err := f.WriteAt(h.Append(nil), int64(h.Offset)); err != nil {
			return err
		}
	}
	return f.SyncData()
}

// holdsOnly reports whether a segment has no replica in use but these.
func (s *Store) holdsOnly(id record.FileID, copies []record.Header) bool {
	rest := s.segments[id].replicas
	for i := range copies {
		if s.rowAt(&copies[i]) != nil {
			rest--
		}
	}
	return rest == 0 && s.Err() == nil
}

// note appends the present state of replicas to their file.
func (s *Store) note(id record.FileID, notes []record.Header, sync bool) (err error) {
	known, ok := s.file(id)
	if !ok {
		return s.Err() // the file is gone
	}
	var f vfs.File
	isActive := s.active != nil && s.active.id == id
	if isActive {
		f = s.active.file
	} else if f, err = s.files.reopen(id); err != nil {
		return err
	} else {
		defer f.Close()
	}
	var buf []byte
	for i := range notes {
		buf = notes[i].AppendNote(buf, known.end+int64(len(buf)))
	}
	write := func() error {
		_, err := f.WriteAt(buf, known.end)
		return err
	}
	if !sync {
		err = write()
	} else {
		err = s.WithRoom(write)
	}
	if err != nil {
		return err
	}
	s.updateFile(id, func(e *extent) { e.end += int64(len(buf)) })
	if sync {
		if err = f.SyncData(); err != nil {
			s.updateFile(id, func(e *extent) { e.suspect = true })
			if isActive {
				s.retire()
			}
		}
	}
	return err
}

// perFile groups headers by file, once each.
func perFile(headers []record.Header) map[record.FileID][]record.Header {
	groups := map[record.FileID][]record.Header{}
	at := map[record.Place]int{}
	for _, h := range headers {
		if i, seen := at[h.Place]; seen {
			groups[h.File][i] = h
		} else {
			at[h.Place] = len(groups[h.File])
			groups[h.File] = append(groups[h.File], h)
		}
	}
	return groups
}

// condemn flags a copy as damaged, and reports false if it is no longer in use.
func (s *Store) condemn(h *record.Header, cause error) bool {
	s.change.Lock()
	defer s.unlock()
	old := s.rowAt(h)
	if old == nil || old.Is(record.Damaged) {
		return old != nil
	}
	s.log.Warn("a replica is damaged", "content", h.Content, "file", s.files.path(h.File), "cause", cause)
	if s.active != nil && s.active.id == h.File {
		s.retire() // it may have been deleted or cut
	}
	now := old.damaged()
	s.setRow(old, now)
	s.noteLazily([]record.Header{now.Header})
	return true
}
