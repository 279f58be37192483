package catalog

import (
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Operations are filed by the period, of length model.OpMemory, in which they
// applied. The current period and the one before are kept.
func period(now model.Stamp) uint64 { return uint64(now) / uint64(model.OpMemory) }

func opKey(period uint64, op model.OpID) key { return append(table(tableOp).num(period), op[:]...) }

// horizon is the stamp before which no write may have begun and still commit.
// Fences on older contents are therefore needless.
func horizon(now model.Stamp) model.Stamp { return max(now.Add(-model.OpMemory), 0) }

// advance moves the clock on, by at least one, so that no two commands share a
// stamp.
func (t *txn) advance(to model.Stamp) {
	before := period(t.header.Now)
	t.header.Now = max(to, t.header.Now+1)
	if current := period(t.header.Now); current != before {
		t.deleteRange(table(tableOp), table(tableOp).num(current-1))
		t.deleteRange(table(tableFence), table(tableFence).stamp(horizon(t.header.Now)))
	}
}

// remembered returns the result of an operation that has already been decided.
func (v *View) remembered(op model.OpID, now model.Stamp) *proto.Result {
	if op.IsZero() {
		return nil
	}
	result, current := new(proto.Result), period(now)
	if v.getRare(opKey(current, op), result) || (current > 0 && v.getRare(opKey(current-1, op), result)) {
		return result
	}
	return nil
}
