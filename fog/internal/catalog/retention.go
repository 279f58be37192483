package catalog

import "github.com/elfstore/elfstore/internal/model"

const (
	// sweepBatch blocks are deleted by one command.
	sweepBatch = 500
	// sweepOnCommit blocks may make room for a new one in the same command, so
	// that a stream at its bound stays there however fast it is written.
	sweepOnCommit = 64
)

// schedule keeps the table of streams that need sweeping.
func (t *txn) schedule(s *streamRecord) {
	if s.Dropped || s.Settings.MaxAge > 0 || s.Settings.MaxBytes > 0 || s.History.busy(endOfTime) {
		t.set(table(tableSweep).id(s.ID), nil)
		t.effects.chores = true
	} else {
		t.delete(table(tableSweep).id(s.ID))
	}
}

func (s *streamRecord) overfull() bool {
	return s.Dropped || (s.Settings.MaxBytes > 0 && s.Bytes > s.Settings.MaxBytes)
}

// condemned returns the seq of the block committed longest ago, if it must go.
func (v *View) condemned(s *streamRecord, now model.Stamp) (seq uint64) {
	expired := func(committed model.Stamp) bool {
		return s.Settings.MaxAge > 0 && int64(now-committed) >= int64(s.Settings.MaxAge)
	}
	if !s.overfull() && !expired(s.AgeFloor) {
		return 0
	}
	v.scan(table(tableAge).id(s.ID), key{}.stamp(s.AgeFloor), func(k, _ []byte) bool {
		if s.overfull() || expired(model.Stamp(number(k[9:]))) {
			seq = lastNumber(k)
		}
		return false
	})
	return seq
}

// sweep deletes up to limit condemned blocks, and a dropped stream once empty.
func (t *txn) sweep(s *streamRecord, limit int) {
	if s == nil || s.History.Restore != nil {
		return
	}
	for range limit {
		seq := t.condemned(s, t.header.Now)
		if seq == 0 || t.spent() {
			break
		}
		id, b := t.blockAt(s.ID, seq)
		if b == nil {
			return
		}
		s.AgeFloor, s.Expired = b.Committed, max(s.Expired, seq)
		t.unindex(s, id, b)
		t.release(b.Extents)
	}
	if !s.Dropped || s.Blocks > 0 || s.History.Prune != nil || !t.discard(s.ID, "", limit) {
		return
	}
	t.delete(table(tableSweep).id(s.ID))
	t.delete(table(tableMeta).id(s.ID))
	if s.Audited > 0 {
		t.deleteRange(table(tableAudit).id(s.ID), table(tableAudit).id(s.ID).end())
	}
	t.touch(s)
	t.streams[s.ID] = nil
}

// DueForSweep returns the streams in which a sweep at that time has work to do.
func (v *View) DueForSweep(now model.Stamp) []model.ID {
	var due []model.ID
	v.scan(table(tableSweep), nil, func(k, _ []byte) bool {
		if s := v.stream(model.ID(lastNumber(k))); s != nil && (s.Dropped || s.History.busy(now) || v.condemned(s, now) != 0) {
			due = append(due, s.ID)
		}
		return len(due) < sweepBatch
	})
	return v.withAbandoned(due, now)
}
