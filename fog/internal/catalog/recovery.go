package catalog

import (
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// importBlocks reports each block that it wrote, and its first content in Taken.
func (t *txn) importBlocks(im *proto.Import, result *proto.Result) error {
	if im.Stream.ID == 0 {
		t.header.Recovered = t.header.Now
		return nil // it only sets the clock
	}
	s, err := t.named(im.Stream.Name)
	if err != nil {
		if t.stream(im.Stream.ID) != nil {
			return model.Errorf(model.Conflict, "stream %q is being dropped", im.Stream.Name)
		}
		s = t.addStream(&im.Stream)
		result.Stream = t.describe(s)
	} else if s.ID != im.Stream.ID {
		return model.Errorf(model.Conflict, "another stream is now named %q", s.Name).Because(model.Exists)
	}
	if err := s.whole(); err != nil {
		return err
	}
	s.LastSeq = max(s.LastSeq, im.Stream.LastSeq)
	t.touch(s)
	t.importCheckpoints(s, im.Checkpoints)
	before := s.Blocks
	for i := range im.Blocks {
		found := &im.Blocks[i]
		unabridge(found)
		if b := t.importBlock(s, found); b != nil {
			result.Taken = append(result.Taken, found.FirstContent())
			result.Blocks = append(result.Blocks, model.Block{Seq: b.Seq, Version: b.Version, Span: b.Span})
		}
	}
	result.Added = s.Blocks - before
	return nil
}

// importBlock returns the record that it wrote, if any.
func (t *txn) importBlock(s *streamRecord, found *proto.Imported) *blockRecord {
	if slices.ContainsFunc(found.Extents, func(e proto.Extent) bool { return !e.Hole() && findContent(found.Contents, e.Content) == nil }) {
		return nil
	}
	// Bytes that the surviving replica knew are no newer version, whatever their marks say.
	if (found.IfUnused || found.IfPresent) && t.Content(found.FirstContent()) != nil {
		t.relist(found.Contents)
		return nil
	}
	info := &found.Block
	b := &blockRecord{
		Seq: info.Seq, Version: max(info.Version, 1), SizeBytes: lengthOf(found.Extents), SHA256: info.SHA256,
		Span: info.Span, Labels: info.Labels, Extents: found.Extents, Committed: t.header.Now,
		Attributes: info.Attributes, ModifiedNanos: info.ModifiedNanos, Recovered: true,
	}
	if found.Held != nil {
		t.importKept(s, found, *b)
	}
	old := t.block(s.ID, info.ID)
	switch {
	case found.Past, old == nil && found.IfPresent:
		return nil
	case old == nil:
	case slices.Equal(old.Extents, b.Extents):
		t.relist(found.Contents)
		return nil
	case !old.Recovered:
		return nil
	case b.Seq == 0 && !info.UnderProtected && newerThan(found.FirstContent(), old.Extents):
		b.Seq, b.Version = old.Seq, old.Version+1
	case b.Seq == old.Seq && b.Version == old.Version && len(old.Extents) > 1 && b.SizeBytes == old.SizeBytes && newerThan(found.FirstContent(), old.Extents):
		// The surviving replica missed a merge, after which the pieces were dropped.
		b.SHA256, b.Attributes, b.ModifiedNanos = old.SHA256, old.Attributes, old.ModifiedNanos
	case b.Seq < old.Seq || (b.Seq == old.Seq && b.Version <= old.Version):
		return nil
	}
	if old != nil {
		t.unindex(s, info.ID, old)
	}
	if b.Seq == 0 || t.has(table(tableSeq).id(s.ID).num(b.Seq)) {
		b.Seq = s.LastSeq + 1
	}
	t.index(s, info.ID, b)
	t.reference(s, b, found.Contents)
	if old != nil {
		// Only the lost catalog knew whether another block had those bytes too.
		t.sparing = true
		t.release(old.Extents)
		t.sparing = false
	}
	return b
}

func newerThan(content model.ContentID, extents []proto.Extent) bool {
	return !slices.ContainsFunc(extents, func(e proto.Extent) bool { return content.Compare(e.Content) <= 0 })
}

// relist adds copies of weak contents that a later recovery has come across. It
// passes over an edge with drops queued, as one of them may be for that copy.
func (t *txn) relist(contents []proto.Content) {
	for _, found := range contents {
		c := t.Content(found.ID)
		if c == nil || !c.Weak {
			continue
		}
		for _, r := range found.Replicas {
			if !slices.Contains(c.Stores, r.Store) && len(t.Garbage(r.Store, 0)) == 0 {
				t.list(found.ID, c, r)
			}
		}
		c.Changed = t.header.Now
		t.put(table(tableContent).content(found.ID), c)
		t.effects.chores = true
	}
}

// Export returns the page of one stream that starts at a position.
func (v *View) Export(from []byte) *proto.Exported {
	var p position
	if len(from) == 16 {
		p = lastPosition(from)
	} else if len(from) > 16 {
		p.stream = model.ID(number(from))
	}
	out := &proto.Exported{Now: v.Header().Now}
	var s *streamRecord
	v.scan(table(tableStream), key{}.id(p.stream), func(k, _ []byte) bool {
		s = v.stream(model.ID(lastNumber(k)))
		return false
	})
	if s == nil {
		return out
	}
	if s.ID != p.stream {
		p, from = position{stream: s.ID}, nil
	}
	if next := p.nextStream(); next != pastTheEnd {
		out.Next = key{}.position(next)
	}
	if s.Dropped {
		return out
	}
	out.Page = &proto.Import{Stream: *v.describe(s)}
	if p.seq == 0 && s.History.Newest != 0 {
		out.Next = v.exportHistory(s, from, out.Page)
		return out
	}
	weightBytes := 0
	v.scan(table(tableSeq).id(s.ID), key{}.num(p.seq), func(k, _ []byte) bool {
		if weightBytes >= proto.PageBytes {
			out.Next = key{}.position(lastPosition(k))
			return false
		}
		id, b := v.blockAt(s.ID, lastNumber(k))
		if b == nil {
			return false
		}
		found, weight := v.exportBlock(s, id, b)
		if b.Committed < s.History.Newest {
			found.Held = &proto.Life{Born: b.Committed, Died: out.Now + 1}
		}
		out.Page.Blocks, weightBytes = append(out.Page.Blocks, found), weightBytes+weight
		return true
	})
	return out
}

func (v *View) exportBlock(s *streamRecord, id string, b *blockRecord) (found proto.Imported, weightBytes int) {
	found = proto.Imported{Block: b.describe(s, id), Extents: b.Extents}
	for _, extent := range b.Extents {
		if c := v.Content(extent.Content); c != nil && findContent(found.Contents, extent.Content) == nil {
			found.Contents = append(found.Contents, proto.Content{ID: extent.Content, SizeBytes: c.SizeBytes, Replicas: v.Replicas(c)})
			weightBytes += 160 * len(c.Stores)
		}
	}
	if len(found.Contents) > 1 {
		abridge(&found)
	}
	return found, weightBytes + 512 + len(id) + weigh(b.Labels) + weigh(b.Attributes) + 64*len(b.Extents)
}

// abridge names each edge once, so that a block of thousands of contents fits in
// a message. unabridge undoes it.
func abridge(im *proto.Imported) {
	for i := range im.Contents {
		c := &im.Contents[i]
		for _, r := range c.Replicas {
			at := slices.Index(im.Edges, r)
			if at < 0 {
				at, im.Edges = len(im.Edges), append(im.Edges, r)
			}
			c.On = append(c.On, at)
		}
		c.Replicas = nil
	}
}

func unabridge(im *proto.Imported) {
	for i := range im.Contents {
		c := &im.Contents[i]
		for _, at := range c.On {
			if at >= 0 && at < len(im.Edges) {
				c.Replicas = append(c.Replicas, im.Edges[at])
			}
		}
	}
}
