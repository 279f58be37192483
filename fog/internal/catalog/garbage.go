package catalog

import (
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

func garbageKey(store model.ID, d model.Drop) key {
	return table(tableGarbage).id(store).stamp(d.Before).content(d.Content)
}

// condemn queues a drop of the copies that the store has been given so far.
func (t *txn) condemn(store model.ID, id model.ContentID) {
	if t.sparing {
		return
	}
	t.set(garbageKey(store, model.Drop{Content: id, Before: t.header.Now}), nil)
	t.effects.chores = true
}

func (t *txn) fence(f *proto.Fence) {
	for _, id := range f.Contents {
		switch c := t.Content(id); {
		case c == nil:
			if id.Stamp() >= horizon(t.header.Now) {
				t.set(table(tableFence).content(id), nil)
			}
		case slices.Contains(c.Stores, f.Store):
			continue // it was committed after all
		default:
			c.Changed = t.header.Now
			t.put(table(tableContent).content(id), c)
		}
		t.condemn(f.Store, id)
	}
}

func (t *txn) collected(c *proto.Collected) {
	for _, d := range c.Drops {
		t.delete(garbageKey(c.Store, d))
	}
}

// StoresWithGarbage returns the stores that have drops queued.
func (v *View) StoresWithGarbage() []model.ID {
	var stores []model.ID
	v.iterate(table(tableGarbage), func(it *pebble.Iterator) {
		for ok := it.First(); ok; ok = it.SeekGE(key(it.Key()[:9]).end()) {
			stores = append(stores, model.ID(number(it.Key()[1:])))
		}
	})
	return stores
}

// Garbage returns a page of the drops queued for a store since a stamp.
func (v *View) Garbage(store model.ID, since model.Stamp) []model.Drop {
	var drops []model.Drop
	v.scan(table(tableGarbage).id(store), key{}.stamp(since), func(k, _ []byte) bool {
		drops = append(drops, model.Drop{Content: lastContent(k), Before: model.Stamp(number(k[9:]))})
		return len(drops) < proto.PageItems
	})
	return drops
}
