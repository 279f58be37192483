package catalog

import (
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// A block enters the untidy table when it is patched or has many pieces, and stays
// until the leader has found nothing left to merge or bring home.

func untidyKey(stream model.ID, id string) key { return table(tableUntidy).id(stream).text(id) }

// ManyExtents is the number past which merging may be worth its cost.
const ManyExtents = 64

// noteUntidy enters a block that was patched, or composed from an untidy one.
func (t *txn) noteUntidy(s *streamRecord, change *proto.Change) {
	inherits := func(source proto.Source) bool { return !source.Staged && t.has(untidyKey(s.ID, source.ID)) }
	if !change.Staged && (change.Patch != nil || slices.ContainsFunc(change.Sources, inherits)) {
		t.markUntidy(s, change.ID)
	}
}

func (t *txn) markUntidy(s *streamRecord, id string) {
	t.set(untidyKey(s.ID, id), key{}.stamp(t.header.Now))
}

// Untidy names a block that may need tidying.
type Untidy struct {
	Stream  model.ID
	ID      string
	Written model.Stamp
}

// UntidyBlocks returns up to limit of them, after one.
func (v *View) UntidyBlocks(after Untidy, limit int) (blocks []Untidy) {
	v.scan(table(tableUntidy), append(key{}.id(after.Stream).text(after.ID), 0), func(k, value []byte) bool {
		blocks = append(blocks, Untidy{Stream: model.ID(number(k[1:])), ID: string(k[9:]), Written: model.Stamp(number(value))})
		return len(blocks) < limit
	})
	return blocks
}

// Anatomy is a block, all its extents and the records of their contents.
type Anatomy struct {
	Block    model.Block
	Settings model.Settings
	Extents  []proto.Extent
	Contents map[model.ContentID]*Content
	Replicas map[model.ContentID][]model.Replica
	Seen     model.Stamp
}

// Dissect returns a block's anatomy, or nil if there is no such block.
func (v *View) Dissect(stream model.ID, id string) *Anatomy {
	s, b := v.stream(stream), v.block(stream, id)
	if s == nil || s.Dropped || b == nil {
		return nil
	}
	a := &Anatomy{
		Block: b.describe(s, id), Settings: s.Settings, Extents: b.Extents, Seen: v.Header().Now,
		Contents: map[model.ContentID]*Content{}, Replicas: map[model.ContentID][]model.Replica{},
	}
	for _, e := range b.Extents {
		if !e.Hole() && a.Contents[e.Content] == nil {
			c := v.Content(e.Content)
			if c == nil {
				v.inconsistent("content")
				return nil
			}
			a.Contents[e.Content], a.Replicas[e.Content] = c, v.Replicas(c)
		}
	}
	return a
}

func (t *txn) tidy(req *proto.Tidy, result *proto.Result) error {
	s, b := t.stream(req.Stream), t.block(req.Stream, req.ID)
	gone := s == nil || s.Dropped || b == nil
	if gone || (len(req.Merges) == 0 && b.Version == req.Version) {
		t.delete(untidyKey(req.Stream, req.ID))
	}
	if gone || len(req.Merges) == 0 {
		return nil
	}
	fresh := make([]proto.Content, len(req.Merges))
	for i, m := range req.Merges {
		if fresh[i] = m.Content; m.Content.SizeBytes != lengthOf(m.Old) {
			return model.Errorf(model.Invalid, "merged content of block %q is not the size of its pieces", req.ID)
		}
		if err := t.checkContent(s, &fresh[i]); err != nil {
			return err
		}
	}
	extents := patched(b.Extents, rebase(b.Extents, req.Merges))
	if len(extents) > model.MaxExtents {
		return model.Errorf(model.Conflict, "block %q was rewritten during the merge", req.ID).Because(model.StaleVersion)
	}
	gained, lost := difference(b.Extents, extents)
	b.Extents = extents
	t.put(recordKey(s.ID, req.ID, false), b)
	// The edges' marks must name the version whose bytes the contents hold.
	result.Taken = t.reference(s, &blockRecord{Seq: b.Seq, Version: req.Version, Span: b.Span, Extents: gained}, fresh)
	t.release(lost)
	return nil
}
