package catalog

import (
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// reference counts a block's extents against their contents, and returns those
// of fresh that it thereby recorded.
func (t *txn) reference(s *streamRecord, b *blockRecord, fresh []proto.Content) (taken []model.ContentID) {
	for _, extent := range b.Extents {
		if extent.Hole() {
			continue
		}
		c := t.Content(extent.Content)
		if c == nil {
			written := findContent(fresh, extent.Content)
			if written == nil {
				t.inconsistent("content")
				return nil
			}
			c = &Content{Stream: s.ID, SizeBytes: written.SizeBytes, Changed: t.header.Now, Seq: b.Seq, Version: b.Version, Span: b.Span}
			for _, r := range written.Replicas {
				t.list(extent.Content, c, r)
			}
			t.setWeak(extent.Content, c, !s.Settings.Protects(written.Replicas))
			taken = append(taken, extent.Content)
		}
		c.Refs++
		t.put(table(tableContent).content(extent.Content), c)
	}
	return taken
}

// release undoes reference, and queues the copies of unused contents to be dropped.
func (t *txn) release(extents []proto.Extent) {
	t.released += len(extents)
	for _, extent := range extents {
		if extent.Hole() {
			continue
		}
		id := extent.Content
		c := t.Content(id)
		if c == nil {
			t.inconsistent("content")
			return
		}
		if c.Refs--; c.Refs > 0 {
			t.put(table(tableContent).content(id), c)
			continue
		}
		for len(c.Stores) > 0 {
			t.unlist(id, c, c.Stores[0])
		}
		t.setWeak(id, c, false)
		t.delete(table(tableContent).content(id))
	}
}

// list records a good copy.
func (t *txn) list(id model.ContentID, c *Content, r model.Replica) {
	h := t.holder(r.Store)
	t.dirtyHolders[r.Store] = true
	if h.Replicas > 0 {
		r.Reliability = max(r.Reliability, h.Replica.Reliability)
	}
	h.Replica = r
	c.Bad = without(c.Bad, r.Store)
	if slices.Contains(c.Stores, r.Store) {
		return
	}
	c.Stores = append(c.Stores, r.Store)
	h.Replicas++
	h.Bytes += c.SizeBytes
	t.set(table(tableByEdge).id(r.Store).content(id), nil)
}

// unlist forgets a copy, and queues it to be dropped.
func (t *txn) unlist(id model.ContentID, c *Content, store model.ID) {
	if !slices.Contains(c.Stores, store) {
		return
	}
	c.Stores, c.Bad = without(c.Stores, store), without(c.Bad, store)
	h := t.holder(store)
	t.dirtyHolders[store] = true
	h.Replicas--
	h.Bytes -= c.SizeBytes
	t.delete(table(tableByEdge).id(store).content(id))
	t.condemn(store, id)
}

func without(stores []model.ID, store model.ID) []model.ID {
	return slices.DeleteFunc(stores, func(s model.ID) bool { return s == store })
}

func (t *txn) setWeak(id model.ContentID, c *Content, weak bool) {
	if weak && !c.Weak {
		t.set(table(tableWeak).content(id), nil)
		t.effects.chores = true
	} else if !weak && c.Weak {
		t.delete(table(tableWeak).content(id))
	}
	c.Weak = weak
}

func (t *txn) move(moves []proto.Move, result *proto.Result) {
	for _, m := range moves {
		c := t.Content(m.Content)
		if c == nil || m.Seen < c.Changed || (len(m.Add) > 0 && !t.current(c.Stream, m.Policy)) {
			continue
		}
		// Whatever the planner thinks, the last copy stays listed.
		if len(m.Add) == 0 && !slices.ContainsFunc(c.Stores, func(s model.ID) bool { return !slices.Contains(m.Remove, s) }) {
			continue
		}
		for _, store := range m.Remove {
			if !slices.ContainsFunc(m.Add, func(r model.Replica) bool { return r.Store == store }) {
				t.unlist(m.Content, c, store)
			}
		}
		for _, r := range m.Add {
			t.list(m.Content, c, r)
		}
		for _, store := range m.Bad {
			if c.Good(store) {
				c.Bad = append(c.Bad, store)
				t.effects.chores = true
			}
		}
		c.Changed = t.header.Now
		t.setWeak(m.Content, c, m.Weak || len(c.Bad) > 0)
		t.put(table(tableContent).content(m.Content), c)
		result.Taken = append(result.Taken, m.Content)
	}
}

func (t *txn) rerate(r model.Replica) {
	if h := t.holder(r.Store); h.Replicas > 0 {
		h.Replica = r
		t.dirtyHolders[r.Store] = true
	}
}

// Holders returns every edge that has replicas listed.
func (v *View) Holders() []Holder {
	var holders []Holder
	v.scan(table(tableHolder), nil, func(_, value []byte) bool {
		var h Holder
		v.decode(value, &h)
		holders = append(holders, h)
		return true
	})
	return holders
}

// ContentsOn returns up to limit of the contents listed on a store, after one.
func (v *View) ContentsOn(store model.ID, after model.ContentID, limit int) []model.ContentID {
	return v.contentsUnder(table(tableByEdge).id(store), after, limit)
}

// WeakContents pages through the contents that are short of their target or have
// a bad copy, as ContentsOn does.
func (v *View) WeakContents(after model.ContentID, limit int) []model.ContentID {
	return v.contentsUnder(table(tableWeak), after, limit)
}

func (v *View) contentsUnder(prefix key, after model.ContentID, limit int) []model.ContentID {
	var ids []model.ContentID
	v.scan(prefix, append(key{}.content(after), 0), func(k, _ []byte) bool {
		ids = append(ids, lastContent(k))
		return len(ids) < limit
	})
	return ids
}

// Lists reports whether a copy of the content is listed on a store.
func (v *View) Lists(store model.ID, id model.ContentID) bool {
	return v.has(table(tableByEdge).id(store).content(id))
}
