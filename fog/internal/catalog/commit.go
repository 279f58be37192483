package catalog

import (
	"bytes"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Prepare says whether a commit could apply now, before its bytes are sent. An
// error is a refusal that is yet to be recorded.
func (v *View) Prepare(op model.OpID, c *proto.Commit, now model.Stamp) (*proto.Prepared, error) {
	applied := v.Header().Now
	if done := v.remembered(op, applied); done != nil {
		return &proto.Prepared{Done: done}, nil
	}
	s, current, err := v.admit(c, now)
	if err != nil {
		return nil, err
	}
	prepared := &proto.Prepared{StreamID: s.ID, Settings: s.Settings, Now: applied}
	if len(current) > 0 && current[0] != nil {
		prepared.Existing = new(current[0].describe(s, c.Changes[0].ID))
		if c.Changes[0].Patch != nil {
			prepared.Existing.Replicas, prepared.Existing.Owner = v.home(current[0]), v.owner(current[0])
			prepared.Restored = s.History.Restored
		}
	}
	return prepared, nil
}

// admit checks what does not depend on the bytes. It returns the present record,
// or nil, of each block to be changed.
func (v *View) admit(c *proto.Commit, now model.Stamp) (*streamRecord, []*blockRecord, error) {
	s, err := v.named(c.Stream)
	if err != nil {
		return nil, nil, err
	}
	if c.StreamID != 0 && c.StreamID != s.ID {
		return nil, nil, restart("the stream was dropped and created again")
	}
	if err := s.admitWriter(c.Lease, now); err != nil {
		return nil, nil, err
	}
	current, extents := make([]*blockRecord, len(c.Changes)), 0
	for i := range c.Changes {
		change := &c.Changes[i]
		if slices.ContainsFunc(c.Changes[:i], func(o proto.Change) bool { return o.ID == change.ID && o.Staged == change.Staged }) {
			return nil, nil, model.Errorf(model.Invalid, "one commit changes block %q twice", change.ID)
		}
		b := v.record(s.ID, change.ID, change.Staged)
		if err := precondition(s, change, b); err != nil {
			return nil, nil, err
		}
		if current[i] = b; b != nil {
			extents += len(b.Extents)
		}
		if extents > maxCommitExtents {
			return nil, nil, model.Errorf(model.Invalid, "the blocks to change have over %d extents in all; change fewer at once", maxCommitExtents)
		}
	}
	return s, current, nil
}

func restart(why string) error {
	return model.Errorf(model.Unavailable, "%s during the upload; send the block again", why).Because(model.Restart)
}

// repeats reports whether a change puts an id that exists.
func repeats(change *proto.Change, current *blockRecord) bool {
	return current != nil && !change.Delete && !change.Digest && change.Mode == proto.PutNew
}

func (t *txn) commit(c *proto.Commit, result *proto.Result) error {
	s, current, err := t.admit(c, t.header.Now)
	if err != nil {
		return err
	}
	unsettled, err := t.resolve(s, c.Changes, current)
	if len(unsettled) > 0 && !c.Settled {
		result.Unsettled = unsettled
		return model.Errorf(model.Unavailable, "block %q has writes that are not yet committed; try again", unsettled[0].ID).Because(model.Unsettled)
	}
	if err != nil {
		return err
	}
	for i := range c.Changes {
		if err := t.checkChange(s, &c.Changes[i], current[i], c.Contents); err != nil {
			return err
		}
	}

	// Every new reference is taken before any old one is given up, so that
	// content can pass from one block to another.
	var released []proto.Extent
	for i := range c.Changes {
		change, old := &c.Changes[i], current[i]
		b, op := old, "put"
		switch {
		case repeats(change, old):
		case change.Digest:
			t.noteDigest(s, change, old)
		case change.Delete && old == nil:
			result.Blocks = append(result.Blocks, model.Block{Stream: s.Name, ID: change.ID})
			continue
		case change.Delete:
			op = "delete"
			t.withdraw(s, change, old)
			released = append(released, old.Extents...)
		default:
			b = t.successor(s, change, old)
			added := *b
			if old != nil {
				op = "update"
				t.withdraw(s, change, old)
				var lost []proto.Extent
				added.Extents, lost = difference(old.Extents, b.Extents)
				released = append(released, lost...)
			}
			t.enter(s, change, b)
			t.noteUntidy(s, change)
			result.Taken = append(result.Taken, t.reference(s, &added, c.Contents)...)
		}
		result.Blocks = append(result.Blocks, t.report(s, change, b, c.Contents, b != old))
		if !change.Staged && !change.Digest && (c.Lease != "" || s.Lease.activeAt(t.header.Now)) {
			t.audit(s, model.AuditEntry{Client: c.Client, Lease: c.Lease, Op: op, Block: change.ID})
		}
	}
	t.release(released)
	if c.Discard != "" {
		t.discard(s.ID, c.Discard, model.MaxExtents)
	}
	if s.Settings.MaxBytes > 0 {
		t.sweep(s, sweepOnCommit)
	}
	return nil
}

// report describes a block as its writer is told of it.
func (t *txn) report(s *streamRecord, change *proto.Change, b *blockRecord, fresh []proto.Content, written bool) model.Block {
	info := b.describe(s, change.ID)
	switch {
	case change.Delete:
		info.Labels, info.Attributes = nil, nil
	case written && len(fresh) == 1 && len(b.Extents) == 1 && b.Extents[0].Content == fresh[0].ID:
		if rate(&info, s.Settings, fresh[0].Replicas); info.Owner == nil {
			info.Owner = &model.Owner{Fog: fresh[0].Replicas[0].Fog}
		}
	default:
		info.Owner = t.owner(b)
		if change.Patch != nil {
			// Reading every piece's record would cost more than the write.
			b = &blockRecord{Extents: sample(b.Extents, fresh)}
		}
		t.rateWeakest(&info, s, b, func(r model.Replica) (model.Replica, bool) { return r, true })
	}
	return info
}

func (t *txn) checkChange(s *streamRecord, change *proto.Change, current *blockRecord, fresh []proto.Content) error {
	if repeats(change, current) {
		if len(current.SHA256) == 0 || !bytes.Equal(current.SHA256, change.SHA256) {
			return model.Errorf(model.Conflict, "block %q exists in stream %q with other content; update it, or choose another id",
				change.ID, s.Name).Because(model.Exists)
		}
		return nil
	}
	if limit := s.Settings.MaxBytes; limit > 0 && lengthOf(change.Extents) > limit {
		return model.Errorf(model.Invalid, "the block is larger than the %d bytes that stream %q keeps; raise its --max-bytes", limit, s.Name)
	}
	for _, extent := range brought(change) {
		if extent.Hole() {
			continue
		}
		var sizeBytes int64
		if written := findContent(fresh, extent.Content); written != nil {
			if err := t.checkContent(s, written); err != nil {
				return err
			}
			sizeBytes = written.SizeBytes
		} else if held := t.Content(extent.Content); held != nil && held.Stream == s.ID {
			sizeBytes = held.SizeBytes
		} else {
			return restart("bytes that the block builds on were deleted")
		}
		if extent.OffsetBytes < 0 || extent.LengthBytes < 0 || extent.LengthBytes > sizeBytes-extent.OffsetBytes {
			return model.Errorf(model.Invalid, "an extent of block %q lies outside its content", change.ID)
		}
	}
	return nil
}

// checkContent holds new content to the first promise.
func (t *txn) checkContent(s *streamRecord, c *proto.Content) error {
	if c.ID.Stamp() < horizon(t.header.Now) || t.has(table(tableFence).content(c.ID)) {
		return restart("the copies were given up as abandoned")
	}
	if !t.current(s.ID, c.Policy) {
		return restart("the stream's policy changed")
	}
	stores := make([]model.ID, len(c.Replicas))
	for i, r := range c.Replicas {
		stores[i] = r.Store
	}
	slices.Sort(stores)
	if n := len(slices.Compact(stores)); n == 0 || n != len(c.Replicas) || n > s.Settings.MaxReplicas {
		return model.Errorf(model.Invalid, "%d copies on %d edges are outside the bounds of stream %q", len(c.Replicas), n, s.Name)
	}
	if !s.Settings.AllowDegraded && !s.Settings.Protects(c.Replicas) {
		return model.Errorf(model.Unavailable, "%d copies reach %s, short of stream %q's %s on at least %d; add edges",
			len(c.Replicas), model.Percent(model.LossOf(c.Replicas).Reliability()), s.Name,
			model.Percent(s.Settings.Reliability), s.Settings.MinReplicas).Because(model.TargetUnmet)
	}
	return nil
}

// successor makes the record that a change leaves in place of old, if any.
func (t *txn) successor(s *streamRecord, change *proto.Change, old *blockRecord) *blockRecord {
	b := &blockRecord{
		Seq: s.LastSeq + 1, Version: 1, SizeBytes: lengthOf(change.Extents), SHA256: change.SHA256,
		Span: model.Span{First: t.wallNanos, Last: t.wallNanos}, Labels: change.Labels,
		Extents: change.Extents, Committed: t.header.Now, Attributes: change.Attributes, ModifiedNanos: t.wallNanos,
	}
	if change.Span != nil {
		b.Span = *change.Span
	}
	if old != nil && (!change.Anew || change.Mode != proto.PutReplace) {
		b.Seq, b.Version, b.Owner = old.Seq, old.Version+1, ownerAfter(change, old)
		if change.Mode == proto.PutUpdate {
			b.Span, b.Labels = old.Span, old.Labels
		}
	}
	return b
}

func lengthOf(extents []proto.Extent) (sizeBytes int64) {
	for _, e := range extents {
		sizeBytes += e.LengthBytes
	}
	return sizeBytes
}

func findContent(contents []proto.Content, id model.ContentID) *proto.Content {
	for i := range contents {
		if contents[i].ID == id {
			return &contents[i]
		}
	}
	return nil
}
