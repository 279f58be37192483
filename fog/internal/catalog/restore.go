package catalog

import (
	"maps"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// restoring is a restore under way. It first deletes the blocks committed since the
// checkpoint, and then brings back those that it held and have gone. Its work is
// in proportion to what changed. Until it ends the stream is closed.
type restoring struct {
	Name string      `msgpack:"n"`
	To   model.Stamp `msgpack:"t"`
	// Cleared is how far the deleting has come, by commit, and the end of time after that.
	Cleared model.Stamp `msgpack:"c"`
	Next    grave       `msgpack:"g"`
}

// whole refuses to show or change a stream that is half restored.
func (s *streamRecord) whole() error {
	if r := s.History.Restore; r != nil {
		return model.Errorf(model.Unavailable, "stream %q is being restored to checkpoint %q; try again when that is done", s.Name, r.Name).Because(model.Restoring)
	}
	return nil
}

// allWhole is whole for a search of every stream, which could miss blocks.
func (v *View) allWhole() error {
	if v.Header().Restoring > 0 {
		return model.Errorf(model.Unavailable, "a stream is being restored; try again when that is done").Because(model.Restoring)
	}
	return nil
}

func (t *txn) beginRestore(s *streamRecord, c *model.Checkpoint, req *proto.CheckpointRequest) error {
	if err := s.admitWriter(req.Lease, t.header.Now); err != nil {
		return err
	}
	if req.Lease != "" || s.Lease.activeAt(t.header.Now) {
		t.audit(s, model.AuditEntry{Client: req.Client, Lease: req.Lease, Op: proto.CheckpointRestore})
	}
	var then, now map[string]string
	t.get(checkpointMetaKey(s.ID, c.At), &then)
	if t.get(table(tableMeta).id(s.ID), &now); !maps.Equal(then, now) {
		if t.delete(table(tableMeta).id(s.ID)); len(then) > 0 {
			t.put(table(tableMeta).id(s.ID), then)
		}
		s.Version++
	}
	s.History.Restore = &restoring{Name: c.Name, To: c.At, Cleared: c.At, Next: grave{Died: c.At}}
	s.History.Restored = t.header.Now
	s.Expired = c.Expired
	t.header.Restoring++
	t.schedule(s)
	t.restore(s)
	c.Restoring = s.History.Restore != nil
	return nil
}

// restore does one command's worth of the restore that is under way, if any.
func (t *txn) restore(s *streamRecord) {
	r := s.History.Restore
	if r == nil {
		return
	}
	t.touch(s)
	if r.Cleared != endOfTime && !t.clearSince(s, r) {
		return
	}
	if t.walkKept(s.ID, &r.Next, endOfTime, func(e keptEntry) bool {
		if e.born >= r.To {
			return false
		}
		// It has its old place in the order, and a version that no cache has seen.
		b := t.kept(s.ID, e)
		b.Version, b.Committed = s.History.TopVersion+1, t.header.Now
		t.index(s, e.id, b)
		t.reference(s, b, nil)
		t.released += len(b.Extents) // as much work as releasing them
		return true
	}) {
		t.endRestore(s)
	}
}

// clearSince deletes some of the blocks that came after the checkpoint, and reports
// whether that was all of them.
func (t *txn) clearSince(s *streamRecord, r *restoring) (done bool) {
	deleted := 0
	done = true
	t.scan(table(tableAge).id(s.ID), key{}.stamp(max(r.Cleared, s.AgeFloor)), func(k, _ []byte) bool {
		if done = deleted < sweepBatch && !t.spent(); !done {
			return false
		}
		if id, b := t.blockAt(s.ID, lastNumber(k)); b != nil {
			r.Cleared = b.Committed
			t.unindex(s, id, b)
			t.release(b.Extents)
		}
		deleted++
		return true
	})
	if done {
		r.Cleared = endOfTime
	}
	return done
}

func (t *txn) endRestore(s *streamRecord) {
	s.History.Restore = nil
	t.header.Restoring--
	t.schedule(s)
}
