package catalog

import (
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// A stream's checkpoints are exported first, then the records kept for them, and
// then its blocks. The three kinds of cursor differ in length.
const (
	checkpointCursorBytes = 17 // stream, a zero, stamp
	keptCursorBytes       = 24 // stream, grave
)

// exportHistory fills the page at a cursor within a stream's checkpoints or kept
// records, and returns the next cursor.
func (v *View) exportHistory(s *streamRecord, from []byte, page *proto.Import) (next key) {
	weightBytes, start := 0, key{}.id(s.ID)
	if len(from) == keptCursorBytes {
		next = key{}.position(position{s.ID, 1})
		v.scan(table(tableKeptDeath).id(s.ID), from[8:], func(k, value []byte) bool {
			e := parseKept(grave{model.Stamp(number(k[9:])), lastNumber(k)}, value)
			if weightBytes >= proto.PageBytes {
				next = start.grave(e.grave)
				return false
			}
			found, weight := v.exportBlock(s, e.id, v.kept(s.ID, e))
			found.Held, found.Past = &proto.Life{Born: e.born, Died: e.Died}, true
			page.Blocks, weightBytes = append(page.Blocks, found), weightBytes+weight
			return true
		})
		return next
	}
	for _, c := range v.checkpoints(s) {
		switch {
		case len(from) == checkpointCursorBytes && c.At < model.Stamp(lastNumber(from)):
			continue
		case weightBytes >= proto.PageBytes:
			return append(start, 0).stamp(c.At)
		}
		found := proto.ImportedCheckpoint{Checkpoint: c, TopVersion: s.History.TopVersion}
		v.get(checkpointMetaKey(s.ID, c.At), &found.Meta)
		page.Checkpoints, weightBytes = append(page.Checkpoints, found), weightBytes+512+weigh(found.Meta)
	}
	return start.grave(grave{})
}

// importCheckpoints leaves them their stamps, which are all before this catalog's.
func (t *txn) importCheckpoints(s *streamRecord, found []proto.ImportedCheckpoint) {
	for i := range found {
		if c := &found[i].Checkpoint; !t.has(checkpointKey(s.ID, c.At)) && !t.has(checkpointNameKey(s.ID, c.Name)) {
			c.Restoring = false
			s.History.TopVersion = max(s.History.TopVersion, found[i].TopVersion)
			t.addCheckpoint(s, c, found[i].Meta)
		}
	}
}

// importKept keeps a recovered record, if a checkpoint holds it.
func (t *txn) importKept(s *streamRecord, found *proto.Imported, b blockRecord) {
	life, id := found.Held, found.Block.ID
	if last, _ := t.around(s.ID, life.Died+1); last > life.Born && !t.has(keptUnder(s.ID, id).stamp(life.Died)) {
		b.Committed = life.Born
		t.keep(s, id, b, life.Died, found.Contents)
	}
}
