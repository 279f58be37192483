package catalog

import (
	"errors"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// resolvePatch works out the extents that a patch leaves of a block.
func resolvePatch(s *streamRecord, change *proto.Change, old *blockRecord) error {
	p := change.Patch
	if p.Session != 0 && (old.Owner == nil || old.Owner.Session != p.Session) {
		return model.LostWrites(change.ID, errors.New("its owner was deposed"))
	}
	if p.Session != 0 && p.Session < s.History.Restored {
		return model.LostWrites(change.ID, errors.New("its stream was restored to a checkpoint"))
	}
	for _, e := range p.Edits {
		if err := model.ValidRange(e.AtBytes, e.Extent.LengthBytes); err != nil {
			return err
		}
		if p.NoGap && e.AtBytes > old.SizeBytes {
			return model.Errorf(model.Invalid, "offset %d is past the end of block %q, which has %d bytes; give a smaller one, or allow a gap with --sparse", e.AtBytes, change.ID, old.SizeBytes)
		}
	}
	change.Extents, change.SHA256 = patched(old.Extents, p.Edits), nil
	if slices.Equal(change.Extents, old.Extents) {
		change.SHA256 = old.SHA256
	}
	if len(change.Extents) > model.MaxExtents {
		return model.Errorf(model.Unavailable, "block %q would be in more than %d pieces until they have been merged; try again", change.ID, model.MaxExtents).Because(model.Fragmented)
	}
	return nil
}

// brought returns the extents that a change must answer for. A patch leaves the
// rest of the block as it found it.
func brought(change *proto.Change) []proto.Extent {
	if change.Patch == nil {
		return change.Extents
	}
	var extents []proto.Extent
	for _, e := range change.Patch.Edits {
		if !e.Truncate {
			extents = append(extents, e.Extent)
		}
	}
	return extents
}

// home returns the replicas of a block's main content, the first writer's first.
func (v *View) home(b *blockRecord) []model.Replica {
	if c := v.Content(MainContent(b.Extents)); c != nil {
		return v.Replicas(c)
	}
	return nil
}

// owner returns the recorded owner, or else the implied one. A block that has no
// stored bytes may have neither.
func (v *View) owner(b *blockRecord) *model.Owner {
	if b.Owner != nil {
		return b.Owner
	}
	if home := v.home(b); len(home) > 0 {
		return &model.Owner{Fog: home[0].Fog}
	}
	return nil
}

// OwnerFog returns the fog that owns a block, or "" if none does.
func (v *View) OwnerFog(stream model.ID, id string) string {
	if b := v.block(stream, id); b != nil {
		if o := v.owner(b); o != nil {
			return o.Fog
		}
	}
	return ""
}

func (t *txn) own(req *proto.Own, result *proto.Result) error {
	s, b := t.stream(req.Stream), t.block(req.Stream, req.ID)
	if s == nil || b == nil || b.Seq != req.Seq {
		return model.Gone(req.ID)
	}
	var o model.Owner
	if b.Owner != nil {
		o = *b.Owner
	}
	if o.Session != req.Was.Session || (!o.Writing() && o.Epoch != req.Was.Epoch) {
		return model.Errorf(model.Unavailable, "the owner of block %q has just changed; try again", req.ID).Because(model.Moved)
	}
	broken := o.Epoch == 0 || (o.Writing() && !req.Clean)
	if broken {
		o.Intact = t.header.Now
	}
	if broken || o.Fog != req.Fog {
		o.Epoch++
	}
	if o.Fog, o.Session = req.Fog, 0; req.Open {
		o.Session = t.header.Now
	}
	b.Owner = &o
	t.put(recordKey(s.ID, req.ID, false), b)
	result.Blocks = []model.Block{b.describe(s, req.ID)}
	return nil
}

// ownerAfter returns the owner of the version that a change makes.
func ownerAfter(change *proto.Change, old *blockRecord) *model.Owner {
	if change.Patch == nil || !change.Patch.Close || old.Owner == nil {
		return old.Owner
	}
	o := *old.Owner
	o.Session = 0
	return &o
}

// sample returns the extents by which a patched block is rated for its writer: its
// main one, and those that are new.
func sample(extents []proto.Extent, fresh []proto.Content) []proto.Extent {
	wanted := make(map[model.ContentID]bool, len(fresh)+1)
	wanted[MainContent(extents)] = true
	for i := range fresh {
		wanted[fresh[i].ID] = true
	}
	var out []proto.Extent
	for _, e := range extents {
		if wanted[e.Content] {
			delete(wanted, e.Content)
			out = append(out, e)
		}
	}
	return out
}
