package catalog

import (
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
)

// View reads one consistent state of a catalog. A storage error makes reads come
// back empty and is kept for Err, which must be checked before any result is
// believed.
type View struct {
	r       pebble.Reader
	err     error
	streams map[model.ID]*streamRecord
	recent  model.ID // of the stream that was last found by name
	holders map[model.ID]*Holder
}

// NewView returns a view of r.
func NewView(r pebble.Reader) *View {
	return &View{r: r, streams: map[model.ID]*streamRecord{}, holders: map[model.ID]*Holder{}}
}

// Err returns the first storage error.
func (v *View) Err() error { return v.err }

func (v *View) fail(err error) {
	if v.err == nil {
		v.err = err
	}
}

// inconsistent notes that an index names a record which is not there.
func (v *View) inconsistent(what string) {
	v.fail(fmt.Errorf("the catalog's indexes name a missing %s: %w", what, pebble.ErrCorruption))
}

// raw passes the key's value to use, which must not keep it.
func (v *View) raw(k key, use func([]byte)) bool {
	value, closer, err := v.r.Get(k)
	if err != nil {
		if !errors.Is(err, pebble.ErrNotFound) {
			v.fail(err)
		}
		return false
	}
	use(value)
	v.fail(closer.Close())
	return true
}

func (v *View) has(k key) bool { return v.raw(k, func([]byte) {}) }

func (v *View) get(k key, into any) bool {
	return v.raw(k, func(value []byte) { v.decode(value, into) })
}

// getRare is get for random keys that are seldom there. Pebble's Get passes over
// the filters of its last level, and would read a block from disk for each.
func (v *View) getRare(k key, into any) (found bool) {
	it, err := v.r.NewIter(&pebble.IterOptions{UseL6Filters: true})
	if err != nil {
		v.fail(err)
		return false
	}
	if found = it.SeekPrefixGE(k); found {
		v.decode(it.Value(), into)
	}
	v.fail(it.Close())
	return found
}

func (v *View) decode(value []byte, into any) {
	if err := codec.Unmarshal(value, into); err != nil {
		v.fail(fmt.Errorf("a catalog record cannot be read (%s): %w", err.Error(), pebble.ErrCorruption))
	}
}

// iterate gives use an iterator over the keys with a prefix.
func (v *View) iterate(prefix key, use func(*pebble.Iterator)) {
	it, err := v.r.NewIter(&pebble.IterOptions{LowerBound: prefix, UpperBound: prefix.end()})
	if err != nil {
		v.fail(err)
		return
	}
	use(it)
	v.fail(it.Close())
}

// scan visits the keys with a prefix, from prefix+from on, until visit is false.
func (v *View) scan(prefix, from key, visit func(k, value []byte) bool) {
	v.iterate(prefix, func(it *pebble.Iterator) {
		for ok := it.SeekGE(append(prefix.clone(), from...)); ok && v.err == nil && visit(it.Key(), it.Value()); {
			ok = it.Next()
		}
	})
}

// Header returns the clock and the totals.
func (v *View) Header() Header {
	var h Header
	v.get(table(tableHeader), &h)
	return h
}

// stream returns a stream's record, or nil. Each call gives the same one.
func (v *View) stream(id model.ID) *streamRecord {
	s, ok := v.streams[id]
	if !ok {
		if s = new(streamRecord); !v.get(table(tableStream).id(id), s) {
			s = nil
		}
		v.streams[id] = s
	}
	return s
}

func (v *View) named(name string) (*streamRecord, error) {
	if s := v.streams[v.recent]; s != nil && s.Name == name && !s.Dropped {
		return s, nil
	}
	if v.raw(table(tableName).text(name), func(value []byte) { v.recent = model.ID(number(value)) }) {
		if s := v.stream(v.recent); s != nil {
			return s, nil
		}
		v.inconsistent("stream")
	}
	return nil, NoStream(name)
}

// NoStream is the error for a name that no stream has.
func NoStream(name string) error {
	return model.Errorf(model.NotFound, "stream %q does not exist; check the name, or create it", name).Because(model.NoStream)
}

func (v *View) block(stream model.ID, id string) *blockRecord {
	if b := new(blockRecord); v.get(table(tableBlock).id(stream).text(id), b) {
		return b
	}
	return nil
}

func noBlock(stream, id string) error {
	return model.Errorf(model.NotFound, "stream %q has no block %q; list the stream to see its ids", stream, id)
}

// blockAt returns the block with a sequence number that an index has named.
func (v *View) blockAt(stream model.ID, seq uint64) (id string, b *blockRecord) {
	if v.raw(table(tableSeq).id(stream).num(seq), func(value []byte) { id = string(value[16:]) }) {
		b = v.block(stream, id)
	}
	if b == nil {
		v.inconsistent("block")
	}
	return id, b
}

// Content returns a content's record, or nil.
func (v *View) Content(id model.ContentID) *Content {
	if c := new(Content); v.get(table(tableContent).content(id), c) {
		return c
	}
	return nil
}

// holder returns an edge's record, blank if there is none. Each call gives the
// same one.
func (v *View) holder(store model.ID) *Holder {
	h, ok := v.holders[store]
	if !ok {
		h = &Holder{Replica: model.Replica{Store: store}}
		v.get(table(tableHolder).id(store), h)
		v.holders[store] = h
	}
	return h
}

// Replicas returns where the catalog last knew a content's copies to be.
func (v *View) Replicas(c *Content) []model.Replica {
	replicas := make([]model.Replica, len(c.Stores))
	for i, store := range c.Stores {
		replicas[i] = v.holder(store).Replica
	}
	return replicas
}
