package catalog

import (
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// A kept record is a version of a block that only checkpoints hold. It is filed by
// id, and indexed by sequence number and by the stamp at which it died.

// glancesPerSweep bounds the index entries that one command passes over.
const glancesPerSweep = 10 * sweepBatch

// An id has no control characters, so a zero ends it.
func keptUnder(stream model.ID, id string) key {
	return append(table(tableKept).id(stream).text(id), 0)
}

// grave is a place in the index of kept records by death.
type grave struct {
	Died model.Stamp `msgpack:"d"`
	Seq  uint64      `msgpack:"q,omitempty"`
}

func (k key) grave(g grave) key { return k.stamp(g.Died).num(g.Seq) }

// keptEntry is what the indexes say of a kept record.
type keptEntry struct {
	grave
	born model.Stamp
	id   string
}

func parseKept(g grave, value []byte) keptEntry {
	return keptEntry{grave: g, born: model.Stamp(number(value)), id: string(value[8:])}
}

// preserve keeps a record that is about to go, if a checkpoint holds it.
func (t *txn) preserve(s *streamRecord, id string, b *blockRecord) {
	h := &s.History
	if h.Newest == 0 {
		return
	}
	h.TopVersion = max(h.TopVersion, b.Version)
	if b.Committed < h.Newest {
		t.keep(s, id, *b, t.header.Now, nil)
	}
}

func (t *txn) keep(s *streamRecord, id string, b blockRecord, died model.Stamp, fresh []proto.Content) {
	b.Owner, b.Recovered = nil, false
	entry := key{}.stamp(b.Committed).text(id)
	t.put(keptUnder(s.ID, id).stamp(died), &b)
	t.set(table(tableKeptSeq).id(s.ID).num(b.Seq).stamp(died), entry)
	t.set(table(tableKeptDeath).id(s.ID).grave(grave{died, b.Seq}), entry)
	t.reference(s, &b, fresh)
}

func (v *View) kept(stream model.ID, e keptEntry) *blockRecord {
	b := new(blockRecord)
	if !v.get(keptUnder(stream, e.id).stamp(e.Died), b) {
		v.inconsistent("kept block")
	}
	return b
}

// walkKept shows visit the records that died from one place up to a stamp, for as
// long as one command may. Visit says whether it did more than glance. The place
// moves on, and the result is whether it reached the end.
func (t *txn) walkKept(stream model.ID, from *grave, to model.Stamp, visit func(keptEntry) bool) (done bool) {
	glances, changes := 0, 0
	done = true
	t.scan(table(tableKeptDeath).id(stream), key{}.grave(*from), func(k, value []byte) bool {
		*from = grave{model.Stamp(number(k[9:])), lastNumber(k)}
		if from.Died >= to {
			return false
		}
		if done = glances < glancesPerSweep && changes < sweepBatch && !t.spent(); done && visit(parseKept(*from, value)) {
			changes++
		}
		glances++
		return done
	})
	return done
}

// pruning is a span of deaths in which some records may no longer be held.
type pruning struct {
	From grave       `msgpack:"f"`
	To   model.Stamp `msgpack:"t"`
}

func (t *txn) pruneLater(s *streamRecord, from, to model.Stamp) {
	p := &pruning{From: grave{Died: from}, To: to}
	if earlier := s.History.Prune; earlier != nil {
		if p.To = max(p.To, earlier.To); earlier.From.Died < from {
			p.From = earlier.From
		}
	}
	s.History.Prune = p
	t.touch(s)
	t.schedule(s)
}

// prune frees some of the kept records that no checkpoint holds any more.
func (t *txn) prune(s *streamRecord) {
	p := s.History.Prune
	if p == nil {
		return
	}
	t.touch(s)
	died, last := model.Stamp(0), model.Stamp(0) // the last checkpoint up to that death
	if t.walkKept(s.ID, &p.From, p.To, func(e keptEntry) bool {
		if e.Died != died {
			died = e.Died
			last, _ = t.around(s.ID, died+1)
		}
		if last > e.born {
			return false
		}
		t.release(t.kept(s.ID, e).Extents)
		t.delete(keptUnder(s.ID, e.id).stamp(e.Died))
		t.delete(table(tableKeptSeq).id(s.ID).num(e.Seq).stamp(e.Died))
		t.delete(table(tableKeptDeath).id(s.ID).grave(e.grave))
		return true
	}) {
		s.History.Prune = nil
		t.schedule(s)
	}
}

// blockIn returns a block of a stream as it is, or as a checkpoint holds it.
func (v *View) blockIn(s *streamRecord, checkpoint, id string) (*blockRecord, error) {
	b := v.block(s.ID, id)
	if checkpoint == "" {
		if err := s.whole(); err != nil || b != nil {
			return b, err
		}
		return nil, noBlock(s.Name, id)
	}
	c, err := v.checkpoint(s, checkpoint)
	if err != nil {
		return nil, err
	}
	if b == nil || b.Committed >= c.At {
		b = nil
		v.scan(keptUnder(s.ID, id), key{}.stamp(c.At), func(_, value []byte) bool {
			b = new(blockRecord)
			v.decode(value, b)
			return false
		})
	}
	if b == nil || b.Committed >= c.At {
		return nil, model.Errorf(model.NotFound, "checkpoint %q of stream %q has no block %q; list it to see its ids", checkpoint, s.Name, id)
	}
	b.Owner = nil
	return b, nil
}

// withKept makes a search's step from the step over present blocks, by stopping it
// at each sequence number that has a kept record. Those have no other index.
func (s *search) withKept(stream *streamRecord, q *model.Query, page *proto.Matches, present condition) condition {
	prefix := table(tableKeptSeq).id(stream.ID)
	seek := s.seeker(prefix)
	return func(p position) position {
		k, value := seek(prefix.clone().num(p.seq).stamp(s.before))
		stop := pastTheEnd
		if k != nil {
			e := parseKept(grave{model.Stamp(lastNumber(k)), number(k[9:])}, value)
			if stop = (position{p.stream, max(e.Seq, p.seq+1)}); e.Seq == p.seq && e.born < s.before {
				s.add(stream, e.id, s.kept(stream.ID, e), q, page)
				return stop
			}
		}
		next := position{p.stream, stream.SeqFloor}
		if p.seq >= stream.SeqFloor {
			next = present(p)
		}
		if next.compare(stop) < 0 {
			return next
		}
		return stop
	}
}
