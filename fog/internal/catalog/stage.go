package catalog

import (
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// A part is a block record in a name space of its own. It holds references like
// any other, so repair protects it, but it enters no index and no total, and is
// numbered by a counter of its own.

func recordKey(stream model.ID, id string, staged bool) key {
	if staged {
		return table(tablePart).id(stream).text(id)
	}
	return table(tableBlock).id(stream).text(id)
}

func expiryKey(stream model.ID, b *blockRecord) key {
	return table(tableExpiry).stamp(b.Expires).id(stream).num(b.Seq)
}

// record returns a block or a part, or nil.
func (v *View) record(stream model.ID, id string, staged bool) *blockRecord {
	if b := new(blockRecord); v.get(recordKey(stream, id, staged), b) {
		return b
	}
	return nil
}

// enter is index for whichever kind of record a change writes.
func (t *txn) enter(s *streamRecord, change *proto.Change, b *blockRecord) {
	if !change.Staged {
		t.index(s, change.ID, b)
		return
	}
	life := model.MaxStagedLife
	if change.Life > 0 {
		life = min(change.Life, life)
	}
	s.LastPart++
	b.Seq, b.Expires = s.LastPart, t.header.Now.Add(life)
	t.touch(s)
	t.put(recordKey(s.ID, change.ID, true), b)
	t.set(expiryKey(s.ID, b), []byte(change.ID))
}

// withdraw undoes enter. The caller releases the extents.
func (t *txn) withdraw(s *streamRecord, change *proto.Change, b *blockRecord) {
	if change.Staged {
		t.unstage(s.ID, change.ID, b)
	} else {
		t.unindex(s, change.ID, b)
	}
}

func (t *txn) unstage(stream model.ID, id string, b *blockRecord) {
	t.delete(recordKey(stream, id, true))
	t.delete(expiryKey(stream, b))
}

// discard deletes up to limit of the parts with a prefix, and reports whether
// that was all of them.
func (t *txn) discard(stream model.ID, prefix string, limit int) bool {
	var ids []string
	t.scan(recordKey(stream, prefix, true), nil, func(k, _ []byte) bool {
		ids = append(ids, string(k[9:]))
		return len(ids) <= limit
	})
	for _, id := range ids[:min(len(ids), limit)] {
		if t.spent() {
			return false
		}
		t.dropPart(stream, id)
	}
	return len(ids) <= limit
}

func (t *txn) dropPart(stream model.ID, id string) {
	b := t.record(stream, id, true)
	if b == nil {
		t.inconsistent("part")
		return
	}
	t.unstage(stream, id, b)
	t.release(b.Extents)
}

type partName struct {
	stream model.ID
	id     string
}

// abandoned returns up to limit of the parts whose life has ended, in any stream.
func (v *View) abandoned(now model.Stamp, limit int) (parts []partName) {
	// The upper bound keeps the tombstones of used parts out of the way.
	it, err := v.r.NewIter(&pebble.IterOptions{LowerBound: table(tableExpiry), UpperBound: table(tableExpiry).stamp(now + 1)})
	if err != nil {
		v.fail(err)
		return nil
	}
	for ok := it.First(); ok && len(parts) < limit; ok = it.Next() {
		parts = append(parts, partName{lastPosition(it.Key()).stream, string(it.Value())})
	}
	v.fail(it.Close())
	return parts
}

// withAbandoned adds a stream to those due for a sweep if any part is abandoned.
func (v *View) withAbandoned(due []model.ID, now model.Stamp) []model.ID {
	if parts := v.abandoned(now, 1); len(parts) > 0 && !slices.Contains(due, parts[0].stream) {
		return append(due, parts[0].stream)
	}
	return due
}

func (t *txn) collectAbandoned() {
	for _, p := range t.abandoned(t.header.Now, sweepBatch) {
		if !t.spent() {
			t.dropPart(p.stream, p.id)
		}
	}
}
