package catalog

import (
	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
)

// txn is one batch of commands. The records that most commands touch are changed
// in memory and written once, by flush.
type txn struct {
	*View
	batch        *pebble.Batch
	header       Header
	wallNanos    int64
	dirtyStreams map[model.ID]bool
	dirtyHolders map[model.ID]bool
	zones        map[zone]*zoneChange
	effects      effects
	sparing      bool // copies that are unlisted stay on their edges
	released     int  // extents, by the present command
	scratch      []byte
}

func newTxn(batch *pebble.Batch) *txn {
	t := &txn{
		View: NewView(batch), batch: batch,
		dirtyStreams: map[model.ID]bool{}, dirtyHolders: map[model.ID]bool{}, zones: map[zone]*zoneChange{},
	}
	t.header = t.Header()
	return t
}

func (t *txn) set(k key, value []byte) { t.fail(t.batch.Set(k, value, nil)) }
func (t *txn) delete(k key)            { t.fail(t.batch.Delete(k, nil)) }

func (t *txn) deleteRange(from, to key) { t.fail(t.batch.DeleteRange(from, to, nil)) }

func (t *txn) put(k key, record any) {
	var err error
	t.scratch, err = codec.Append(t.scratch[:0], record)
	t.fail(err)
	t.set(k, t.scratch)
}

// spent reports whether the command has deleted all that one may. The rest is left
// to the next sweep.
func (t *txn) spent() bool { return t.released >= maxCommitExtents }

// touch marks a stream's record as changed.
func (t *txn) touch(s *streamRecord) {
	t.streams[s.ID] = s
	t.dirtyStreams[s.ID] = true
}

func (t *txn) flush() {
	t.flushZones()
	for id := range t.dirtyStreams {
		if s := t.streams[id]; s != nil {
			t.put(table(tableStream).id(id), s)
		} else {
			t.delete(table(tableStream).id(id))
		}
	}
	for store := range t.dirtyHolders {
		if h := t.holders[store]; h.Replicas > 0 {
			t.put(table(tableHolder).id(store), h)
		} else {
			t.delete(table(tableHolder).id(store))
		}
	}
	t.put(table(tableHeader), &t.header)
	t.effects.now = t.header.Now
}
