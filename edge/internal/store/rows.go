package store

import (
	"encoding/binary"
	"time"

	"github.com/elfstore/elfstore/edge/internal/record"
	"github.com/elfstore/elfstore/internal/model"
)

// The index, with integers big-endian:
//
//	c content              header fields | boot 4 | time written 8
//	g catalog content      every replica
//	u catalog content      unmarked or damaged replicas
//	n name content         marked replicas
//	f file                 end 8 | live bytes 8 | replicas 4 | suspect 1
//	s                      the content that the background scrub did last
const (
	byContent   = 'c'
	byCatalog   = 'g'
	byUnsettled = 'u'
	byName      = 'n'
	byFile      = 'f'
)

var (
	be       = binary.BigEndian
	scrubKey = []byte{'s'}
	present  = []byte{}
)

func contentKey(id model.ContentID) []byte { return append([]byte{byContent}, id[:]...) }

func prefix(table byte, group uint64) []byte {
	return be.AppendUint64(append(make([]byte, 0, 25), table), group)
}

// row is a replica as the index holds it.
type row struct {
	record.Header
	boot      uint32
	writtenAt time.Duration
}

func (r *row) encode() []byte {
	if r == nil {
		return nil
	}
	b := r.AppendFields(make([]byte, 0, record.FieldBytes+12))
	return be.AppendUint64(be.AppendUint32(b, r.boot), uint64(r.writtenAt))
}

func decodeRow(b []byte) *row {
	if b == nil {
		return nil
	}
	rest := b[record.FieldBytes:]
	return &row{Header: record.ParseFields(b), boot: be.Uint32(rest), writtenAt: time.Duration(be.Uint64(rest[4:]))}
}

// group returns the row's group in a secondary table, if it is in that table.
func (r *row) group(table byte) (uint64, bool) {
	switch {
	case r == nil:
		return 0, false
	case table == byName:
		return r.Name, r.Is(record.Marked)
	case table == byUnsettled:
		return uint64(r.Catalog), !r.Is(record.Marked) || r.Is(record.Damaged)
	default:
		return uint64(r.Catalog), true
	}
}

func (r *row) damaged() *row {
	flagged := *r
	flagged.Flags |= record.Damaged
	return &flagged
}

// liveBytes includes the note that will mark the replica.
func (r *row) liveBytes() int64 { return r.Bytes() + record.HeaderBytes }

func (s *Store) row(id model.ContentID) *row { return decodeRow(s.index.Get(contentKey(id))) }

// rowAt returns the row of the copy that h describes, if that copy is in use.
func (s *Store) rowAt(h *record.Header) *row {
	if r := s.row(h.Content); r != nil && r.Place == h.Place {
		return r
	}
	return nil
}

// setRow replaces a row, and all that derives from it. Nil is absence.
func (s *Store) setRow(old, now *row) {
	some := now
	if some == nil {
		some = old
	}
	id := some.Content
	s.index.Replace(contentKey(id), old.encode(), now.encode())
	for _, table := range [...]byte{byCatalog, byUnsettled, byName} {
		before, was := old.group(table)
		after, is := now.group(table)
		if was == is && before == after {
			continue
		}
		if was {
			s.index.Replace(append(prefix(table, before), id[:]...), present, nil)
			s.count(table, before, -1)
		}
		if is {
			s.index.Replace(append(prefix(table, after), id[:]...), nil, present)
			s.count(table, after, 1)
		}
	}
	s.space.reshare(old, now)
	if now != nil && now.Is(record.Damaged) && (old == nil || !old.Is(record.Damaged)) {
		s.space.lost()
	}
	if old != nil && now != nil && old.Place == now.Place {
		return
	}
	if old != nil {
		s.updateFile(old.File, func(e *extent) { e.liveBytes -= old.liveBytes(); e.replicas-- })
	}
	if now != nil {
		s.updateFile(now.File, func(e *extent) { e.liveBytes += now.liveBytes(); e.replicas++ })
	}
}

func (s *Store) count(table byte, catalog uint64, delta int) {
	if model.ID(catalog) == model.CacheCatalog {
		return
	}
	counts := s.catalogs
	switch table {
	case byName:
		return
	case byUnsettled:
		counts = s.unsettled
	}
	s.tally.Lock()
	defer s.tally.Unlock()
	id := model.ID(catalog)
	if counts[id] += delta; counts[id] <= 0 {
		delete(counts, id)
	}
}

// extent is what the index knows of a file.
type extent struct {
	end       int64 // the index reflects every record before it, and the next goes there
	liveBytes int64
	replicas  int32
	suspect   bool // the file may lack notes that the index reflects
}

func (e extent) usedBytes() int64 { return max(e.end, e.liveBytes) }
func (e extent) deadBytes() int64 { return e.usedBytes() - e.liveBytes }

func (e extent) encode() []byte {
	b := be.AppendUint64(be.AppendUint64(make([]byte, 0, 21), uint64(e.end)), uint64(e.liveBytes))
	b = append(be.AppendUint32(b, uint32(e.replicas)), 0)
	if e.suspect {
		b[20] = 1
	}
	return b
}

func decodeExtent(b []byte) extent {
	return extent{end: int64(be.Uint64(b)), liveBytes: int64(be.Uint64(b[8:])), replicas: int32(be.Uint32(b[16:])), suspect: b[20] != 0}
}

func (s *Store) file(id record.FileID) (extent, bool) {
	if !id.Single() {
		e, ok := s.segments[id]
		return e, ok
	}
	if b := s.index.Get(prefix(byFile, uint64(id))); b != nil {
		return decodeExtent(b), true
	}
	return extent{}, false
}

// updateFile changes a file's extent, adding the file if it is new.
func (s *Store) updateFile(id record.FileID, update func(*extent)) {
	old, known := s.file(id)
	now := old
	update(&now)
	var stored []byte
	if known {
		stored = old.encode()
	}
	s.index.Replace(prefix(byFile, uint64(id)), stored, now.encode())
	s.space.add(now.usedBytes()-old.usedBytes(), int64(now.replicas-old.replicas))
	if !id.Single() {
		s.segments[id] = now
		if now.replicas < old.replicas || now.suspect && !old.suspect {
			nudge(s.wasteful)
		}
	}
}

// forgetFile takes a file that is gone out of the index.
func (s *Store) forgetFile(id record.FileID) {
	if old, known := s.file(id); known {
		s.index.Replace(prefix(byFile, uint64(id)), old.encode(), nil)
		s.space.add(-old.usedBytes(), -int64(old.replicas))
		delete(s.segments, id)
	}
}

// rowsWhere visits the rows that match, a page at a time so that visit may
// change them. It reads the whole index, and is for use after damage.
func (s *Store) rowsWhere(match func(*row) bool, visit func(*row)) {
	var after []byte
	for {
		var page []*row
		s.index.Scan([]byte{byContent}, after, func(_, value []byte) bool {
			if r := decodeRow(value); match(r) {
				page = append(page, r)
			}
			return len(page) < flushKeys
		})
		for _, r := range page {
			visit(r)
		}
		if len(page) < flushKeys {
			return
		}
		after = page[len(page)-1].Content[:]
	}
}
