package catalog

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// A checkpoint is a stamp: it holds each block record that was committed before it
// and was still current then. Making one touches no block. A record that one holds
// is kept, with references of its own, when it is first changed or deleted.

const endOfTime = model.Stamp(math.MaxInt64)

// history is what a stream's record says of its checkpoints.
type history struct {
	Newest    model.Stamp `msgpack:"n,omitempty"` // zero if there are none
	ByHand    int         `msgpack:"h,omitempty"`
	Scheduled int         `msgpack:"s,omitempty"`
	Due       model.Stamp `msgpack:"d,omitempty"` // the next on the schedule, if there is one
	// TopVersion is the highest that any block has had and lost since the oldest.
	TopVersion uint64     `msgpack:"v,omitempty"`
	Restore    *restoring `msgpack:"r,omitempty"`
	Prune      *pruning   `msgpack:"p,omitempty"`
	// Restored is when the last restore began. It undid any provisional write too.
	Restored model.Stamp `msgpack:"u,omitempty"`
}

// busy reports whether a sweep at that time has work to do on checkpoints.
func (h *history) busy(now model.Stamp) bool {
	return h.Restore != nil || h.Prune != nil || (h.Due != 0 && h.Due <= now)
}

func (h *history) count(c *model.Checkpoint, by int) {
	if c.Scheduled {
		h.Scheduled += by
	} else {
		h.ByHand += by
	}
}

func checkpointKey(stream model.ID, at model.Stamp) key {
	return table(tableCheckpoint).id(stream).stamp(at)
}

func checkpointNameKey(stream model.ID, name string) key {
	return table(tableCheckpointName).id(stream).text(name)
}

func checkpointMetaKey(stream model.ID, at model.Stamp) key {
	return table(tableMeta).id(stream).stamp(at)
}

// checkpoint returns the one with a name.
func (v *View) checkpoint(s *streamRecord, name string) (*model.Checkpoint, error) {
	var at model.Stamp
	if v.raw(checkpointNameKey(s.ID, name), func(value []byte) { at = model.Stamp(number(value)) }) {
		if c := new(model.Checkpoint); v.get(checkpointKey(s.ID, at), c) {
			return c, nil
		}
		v.inconsistent("checkpoint")
	}
	return nil, model.MissingCheckpoint(s.Name, name)
}

// Checkpoints lists a stream's checkpoints, oldest first.
func (v *View) Checkpoints(stream string) (*proto.CheckpointList, error) {
	s, err := v.named(stream)
	if err != nil {
		return nil, err
	}
	return &proto.CheckpointList{Checkpoints: v.checkpoints(s)}, nil
}

func (v *View) checkpoints(s *streamRecord) (all []model.Checkpoint) {
	v.scan(table(tableCheckpoint).id(s.ID), nil, func(_, value []byte) bool {
		var c model.Checkpoint
		v.decode(value, &c)
		c.Restoring = s.History.Restore != nil && s.History.Restore.To == c.At
		all = append(all, c)
		return true
	})
	return all
}

// around returns the stamps of the checkpoints before and after one, or zero and
// the end of time.
func (v *View) around(stream model.ID, at model.Stamp) (before, after model.Stamp) {
	after = endOfTime
	v.iterate(table(tableCheckpoint).id(stream), func(it *pebble.Iterator) {
		if it.SeekLT(checkpointKey(stream, at)) {
			before = model.Stamp(lastNumber(it.Key()))
		}
		if it.SeekGE(checkpointKey(stream, at+1)) {
			after = model.Stamp(lastNumber(it.Key()))
		}
	})
	return before, after
}

func (t *txn) changeCheckpoint(req *proto.CheckpointRequest, result *proto.Result) (err error) {
	s, err := t.named(req.Stream)
	if err != nil {
		return err
	}
	if req.Action == proto.CheckpointCreate {
		result.Checkpoint, err = t.createCheckpoint(s, req.Name)
		return err
	}
	c, err := t.checkpoint(s, req.Name)
	if err != nil {
		return err
	}
	result.Checkpoint = c
	switch r := s.History.Restore; {
	case req.Action == proto.CheckpointRestore:
		return t.beginRestore(s, c, req)
	case r != nil && r.To == c.At:
		return s.whole()
	}
	t.deleteCheckpoint(s, c)
	t.prune(s)
	return nil
}

func (t *txn) createCheckpoint(s *streamRecord, name string) (*model.Checkpoint, error) {
	switch {
	case s.History.Restore != nil:
		return nil, s.whole()
	case name == "":
		name = t.nameCheckpoint(s, "")
	case t.has(checkpointNameKey(s.ID, name)):
		return nil, model.Errorf(model.Conflict, "stream %q has a checkpoint %q; delete it, or choose another name", s.Name, name).Because(model.Exists)
	}
	if s.History.ByHand >= model.MaxCheckpoints {
		return nil, model.Errorf(model.Invalid, "stream %q has %d checkpoints, which is the limit; delete some", s.Name, model.MaxCheckpoints)
	}
	return t.takeCheckpoint(s, name, false), nil
}

// nameCheckpoint makes a name from the wall clock, which may repeat itself.
func (t *txn) nameCheckpoint(s *streamRecord, prefix string) string {
	base := prefix + time.Unix(0, t.wallNanos).UTC().Format("20060102T150405Z")
	name := base
	for n := 2; t.has(checkpointNameKey(s.ID, name)); n++ {
		name = fmt.Sprint(base, "-", n)
	}
	return name
}

// takeCheckpoint must come before its command changes any block of the stream.
func (t *txn) takeCheckpoint(s *streamRecord, name string, scheduled bool) *model.Checkpoint {
	c := &model.Checkpoint{
		Name: name, TimeNanos: t.wallNanos, Blocks: s.Blocks, Bytes: s.Bytes, LastSeq: s.LastSeq, Expired: s.Expired, Scheduled: scheduled, At: t.header.Now,
	}
	var meta map[string]string
	t.get(table(tableMeta).id(s.ID), &meta)
	t.addCheckpoint(s, c, meta)
	return c
}

func (t *txn) addCheckpoint(s *streamRecord, c *model.Checkpoint, meta map[string]string) {
	t.put(checkpointKey(s.ID, c.At), c)
	t.set(checkpointNameKey(s.ID, c.Name), key{}.stamp(c.At))
	if len(meta) > 0 {
		t.put(checkpointMetaKey(s.ID, c.At), meta)
	}
	s.History.Newest = max(s.History.Newest, c.At)
	s.History.count(c, 1)
	t.touch(s)
}

// deleteCheckpoint leaves the records that only it held to be pruned. They died
// between it and the next.
func (t *txn) deleteCheckpoint(s *streamRecord, c *model.Checkpoint) {
	t.delete(checkpointKey(s.ID, c.At))
	t.delete(checkpointNameKey(s.ID, c.Name))
	t.delete(checkpointMetaKey(s.ID, c.At))
	before, after := t.around(s.ID, c.At)
	if after == endOfTime {
		s.History.Newest = before
	}
	s.History.count(c, -1)
	t.pruneLater(s, c.At, min(after, t.header.Now+1))
}

// dropCheckpoints deletes those of a stream that is being dropped.
func (t *txn) dropCheckpoints(s *streamRecord) {
	if s.History.Restore != nil {
		t.endRestore(s)
	}
	s.History.Due = 0
	if s.History.Newest != 0 {
		for _, c := range t.checkpoints(s) {
			t.deleteCheckpoint(s, &c)
		}
	}
}

// reschedule sets when the next checkpoint is due, counting from now.
func (t *txn) reschedule(s *streamRecord) {
	if s.History.Due = 0; s.Settings.CheckpointEvery > 0 {
		s.History.Due = t.header.Now.Add(s.Settings.CheckpointEvery)
	}
}

// tendCheckpoints does one sweep's worth of a stream's work on checkpoints.
func (t *txn) tendCheckpoints(s *streamRecord) {
	if s == nil {
		return
	}
	h := &s.History
	if h.Due != 0 && h.Due <= t.header.Now && h.Restore == nil {
		t.takeCheckpoint(s, t.nameCheckpoint(s, "auto-"), true)
		// Sweeps come a little late, which must not add up.
		if h.Due = h.Due.Add(s.Settings.CheckpointEvery); h.Due <= t.header.Now {
			t.reschedule(s)
		}
		for _, c := range t.checkpoints(s) {
			if c.Scheduled && h.Scheduled > cmp.Or(s.Settings.CheckpointKeep, model.DefaultCheckpointKeep) {
				t.deleteCheckpoint(s, &c)
			}
		}
	}
	t.restore(s)
	t.prune(s)
}
