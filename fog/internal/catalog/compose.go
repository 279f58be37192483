package catalog

import (
	"bytes"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// The work and the reply of one commit are bounded, whatever its sources expand to.
const (
	maxCommitExtents = 4 * model.MaxExtents
	maxReplyBytes    = 3 << 20
)

// precondition tests a change against the record that it would replace, if any.
func precondition(s *streamRecord, change *proto.Change, b *blockRecord) error {
	switch {
	case b == nil && change.Delete && change.MayBeAbsent:
	case b == nil && (change.Delete || change.Mode == proto.PutUpdate || change.Patch != nil || change.IfVersion != 0 || change.IfSeq != 0):
		return noRecord(s, change.ID, change.Staged)
	case b == nil:
	case change.IfAbsent:
		return model.Errorf(model.Conflict, "block %q exists in stream %q; replace it, or choose another id", change.ID, s.Name).Because(model.Exists)
	default:
		return b.pinned(change.ID, change.IfSeq, change.IfVersion)
	}
	return nil
}

// pinned tests the record against a sequence number and a version, unless zero.
func (b *blockRecord) pinned(id string, seq, version uint64) error {
	switch {
	case seq != 0 && seq != b.Seq:
		return model.Errorf(model.Conflict, "block %q was deleted and written anew; read it again and retry", id).Because(model.StaleVersion)
	case version != 0 && version != b.Version:
		return model.Errorf(model.Conflict, "block %q is at version %d, not %d; read it again and retry", id, b.Version, version).Because(model.StaleVersion)
	}
	return nil
}

func noRecord(s *streamRecord, id string, staged bool) error {
	if staged {
		return model.Errorf(model.NotFound, "stream %q has no part %q; it was used, discarded or left too long, so stage it again", s.Name, id)
	}
	return noBlock(s.Name, id)
}

// resolve turns the sources of a commit's changes into extents, and settles the
// attributes of its updates. It writes nothing. It also returns the blocks whose
// provisional writes must come first.
func (v *View) resolve(s *streamRecord, changes []proto.Change, current []*blockRecord) (unsettled []model.Block, err error) {
	c := composer{View: v, stream: s, records: map[sourceName]*blockRecord{}}
	for i := range changes {
		switch change := &changes[i]; {
		case change.Digest, change.Delete && change.IfVersion == 0, change.Patch != nil && change.Patch.Session != 0:
		default:
			c.depend(change.ID, current[i])
		}
	}
	err = c.resolve(changes, current)
	return c.unsettled, err
}

func (c *composer) depend(id string, b *blockRecord) {
	if b != nil && b.Owner.Writing() {
		c.unsettled = append(c.unsettled, model.Block{Stream: c.stream.Name, StreamID: c.stream.ID, ID: id, Seq: b.Seq, Owner: b.Owner})
	}
}

func (c *composer) resolve(changes []proto.Change, current []*blockRecord) error {
	s, replyBytes := c.stream, 0
	for i := range changes {
		change, old := &changes[i], current[i]
		if change.Compose {
			if err := c.compose(change); err != nil {
				return err
			}
		}
		if change.Patch != nil {
			if err := resolvePatch(s, change, old); err != nil {
				return err
			}
		}
		if change.Mode == proto.PutUpdate && !change.Delete && !change.Digest {
			same := slices.Equal(old.Extents, change.Extents) || (len(old.SHA256) > 0 && bytes.Equal(old.SHA256, change.SHA256))
			change.Attributes = old.Attributes.Updated(change.Attributes, same)
			if err := change.Attributes.Validate(); err != nil {
				return err
			}
		}
		if replyBytes += 160 + len(s.Name) + len(change.ID); !change.Delete {
			replyBytes += weigh(change.Labels) + weigh(change.Attributes) + 160*s.Settings.MaxReplicas
			if old != nil {
				replyBytes += weigh(old.Labels) + weigh(old.Attributes)
			}
		}
	}
	if replyBytes > maxReplyBytes && len(changes) > 1 {
		return model.Errorf(model.Invalid, "the blocks of the edit are too large to describe in one reply; make fewer changes at once")
	}
	return nil
}

type sourceName struct {
	id     string
	staged bool
}

// composer reads each source's record once.
type composer struct {
	*View
	stream  *streamRecord
	records map[sourceName]*blockRecord
	read    int // extents decoded
	written int

	unsettled []model.Block
}

func (c *composer) compose(change *proto.Change) error {
	change.Extents, change.SHA256 = nil, nil
	var sizeBytes int64
	for _, source := range change.Sources {
		extents := []proto.Extent{{LengthBytes: source.LengthBytes}}
		if source.ID != "" {
			b, err := c.source(source)
			if err != nil {
				return err
			}
			extents = cut(b.Extents, source.OffsetBytes, source.LengthBytes)
			if len(change.Sources) == 1 && lengthOf(extents) == b.SizeBytes {
				change.SHA256 = b.SHA256
			}
		}
		change.Extents = appendExtents(change.Extents, extents)
		sizeBytes += lengthOf(extents)
		c.written += len(extents)
		switch {
		case sizeBytes > model.MaxComposedBytes:
			return model.Errorf(model.Invalid, "block %q would be larger than the limit of 16 TiB", change.ID)
		case len(change.Extents) > model.MaxExtents:
			return model.Errorf(model.Invalid, "block %q would be in more than %d pieces; write it anew in larger ones", change.ID, model.MaxExtents)
		case max(c.read, c.written) > maxCommitExtents:
			return model.Errorf(model.Invalid, "the edit draws on more than %d pieces; make fewer changes at once", maxCommitExtents)
		}
	}
	return nil
}

func (c *composer) source(source proto.Source) (*blockRecord, error) {
	name := sourceName{source.ID, source.Staged}
	b := c.records[name]
	if b == nil {
		if b = c.record(c.stream.ID, source.ID, source.Staged); b == nil {
			return nil, noRecord(c.stream, source.ID, source.Staged)
		}
		c.records[name] = b
		c.read += len(b.Extents)
		c.depend(source.ID, b)
	}
	if err := b.pinned(source.ID, source.Seq, source.Version); err != nil {
		return nil, err
	}
	if source.OffsetBytes > b.SizeBytes || source.LengthBytes > b.SizeBytes-source.OffsetBytes {
		return nil, model.Errorf(model.Invalid, "a range runs past the end of block %q, which has %d bytes", source.ID, b.SizeBytes)
	}
	return b, nil
}

// appendExtents drops empty extents and joins those that continue each other.
func appendExtents(to, more []proto.Extent) []proto.Extent {
	for _, e := range more {
		if e.Hole() {
			e.OffsetBytes = 0
		}
		switch n := len(to) - 1; {
		case e.LengthBytes == 0:
		case n >= 0 && to[n].Content == e.Content && (e.Hole() || to[n].OffsetBytes+to[n].LengthBytes == e.OffsetBytes):
			to[n].LengthBytes += e.LengthBytes
		default:
			to = append(to, e)
		}
	}
	return to
}

// noteDigest fills in a missing SHA-256. The block's version stays.
func (t *txn) noteDigest(s *streamRecord, change *proto.Change, b *blockRecord) {
	if len(b.SHA256) == 0 {
		b.SHA256 = change.SHA256
		t.put(recordKey(s.ID, change.ID, false), b)
	}
}
