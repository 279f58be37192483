package catalog

import (
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// index writes a block's record and its index entries.
func (t *txn) index(s *streamRecord, id string, b *blockRecord) {
	t.put(table(tableBlock).id(s.ID).text(id), b)
	if len(b.Extents) > ManyExtents {
		t.markUntidy(s, id)
	}
	t.set(table(tableSeq).id(s.ID).num(b.Seq), key(appendSpan(nil, b.Span)).text(id))
	t.set(table(tableAge).id(s.ID).stamp(b.Committed).num(b.Seq), nil)
	for name, value := range b.Labels {
		if !model.IsStatistic(name) {
			t.set(labelKey(name, value).id(s.ID).num(b.Seq), nil)
			t.effects.terms = append(t.effects.terms, term{blockLabelTerm + name, value})
		}
	}
	t.effects.terms = append(t.effects.terms, term{blockIDTerm, id})
	t.effects.span = widen(t.effects.span, b.Span)
	t.rezone(s.ID, b.Seq, &b.Span)
	s.LastSeq, s.SeqFloor = max(s.LastSeq, b.Seq), min(s.SeqFloor, b.Seq)
	t.count(s, 1, b.SizeBytes)
}

// unindex undoes index, and keeps the record if a checkpoint holds it. The caller
// releases the block's extents.
func (t *txn) unindex(s *streamRecord, id string, b *blockRecord) {
	t.preserve(s, id, b)
	t.delete(table(tableBlock).id(s.ID).text(id))
	t.delete(table(tableSeq).id(s.ID).num(b.Seq))
	t.delete(table(tableAge).id(s.ID).stamp(b.Committed).num(b.Seq))
	for name, value := range b.Labels {
		if !model.IsStatistic(name) {
			t.delete(labelKey(name, value).id(s.ID).num(b.Seq))
		}
	}
	t.rezone(s.ID, b.Seq, nil)
	if b.Seq == max(s.SeqFloor, 1) {
		s.SeqFloor = b.Seq + 1
	}
	t.effects.deletes++
	t.count(s, -1, -b.SizeBytes)
}

func (t *txn) count(s *streamRecord, blocks, sizeBytes int64) {
	s.Blocks += blocks
	s.Bytes += sizeBytes
	t.touch(s)
	if !s.Dropped {
		t.header.Blocks += blocks
		t.header.Bytes += sizeBytes
	}
}

// Refresh brings a replica's fog and reliability up to date, and reports whether
// it still counts.
type Refresh func(model.Replica) (model.Replica, bool)

// sought returns the record that a request names.
func (v *View) sought(s *streamRecord, req *proto.LocateRequest) (*blockRecord, error) {
	if !req.Staged {
		return v.blockIn(s, req.Checkpoint, req.ID)
	}
	if b := v.record(s.ID, req.ID, true); b != nil && req.Checkpoint == "" { // no checkpoint holds a part
		return b, nil
	}
	return nil, noRecord(s, req.ID, true)
}

// Locate answers a request for a block's pieces, or for its protection.
func (v *View) Locate(req *proto.LocateRequest, refresh Refresh) (*proto.Located, error) {
	s, err := v.named(req.Stream)
	if err != nil {
		return nil, err
	}
	b, err := v.sought(s, req)
	if err != nil {
		return nil, err
	}
	located := &proto.Located{Block: b.describe(s, req.ID)}
	located.Block.Checkpoint = req.Checkpoint
	if req.Stat {
		v.rateWeakest(&located.Block, s, b, refresh)
		located.Block.Owner = v.owner(b)
		return located, nil
	}
	weightBytes := 0
	for _, extent := range cut(b.Extents, req.OffsetBytes, req.LengthBytes) {
		piece := proto.Piece{Extent: extent}
		if !extent.Hole() {
			c := v.Content(extent.Content)
			if c == nil {
				v.inconsistent("content")
				break
			}
			piece.Replicas, piece.Bad, piece.ContentBytes = v.Replicas(c), c.Bad, c.SizeBytes
		}
		located.Pieces = append(located.Pieces, piece)
		if weightBytes += 160 * len(piece.Replicas); len(located.Pieces) == proto.PageItems || weightBytes >= proto.PageBytes {
			break
		}
	}
	return located, nil
}

// cut returns the extents of a range. A negative length is the rest.
func cut(extents []proto.Extent, offsetBytes, lengthBytes int64) []proto.Extent {
	var out []proto.Extent
	for _, e := range extents {
		if lengthBytes == 0 {
			break
		}
		if offsetBytes >= e.LengthBytes {
			offsetBytes -= e.LengthBytes
			continue
		}
		e.OffsetBytes, e.LengthBytes, offsetBytes = e.OffsetBytes+offsetBytes, e.LengthBytes-offsetBytes, 0
		if lengthBytes > 0 {
			e.LengthBytes = min(e.LengthBytes, lengthBytes)
			lengthBytes -= e.LengthBytes
		}
		out = append(out, e)
	}
	return out
}

// rateWeakest describes a block's protection by that of its least safe content.
func (v *View) rateWeakest(info *model.Block, s *streamRecord, b *blockRecord, refresh Refresh) {
	short, rated := false, false
	info.Reliability = 1 // zeros need no edge
	for _, extent := range b.Extents {
		if extent.Hole() {
			continue
		}
		c := v.Content(extent.Content)
		if c == nil {
			v.inconsistent("content")
			return
		}
		var good []model.Replica
		for _, r := range v.Replicas(c) {
			if r, counts := refresh(r); counts && c.Good(r.Store) {
				good = append(good, r)
			}
		}
		short = short || !s.Settings.Protects(good)
		if !rated || model.LossOf(good) > model.LossOf(info.Replicas) {
			rated = true
			rate(info, s.Settings, good)
		}
	}
	info.UnderProtected = short
}

func rate(info *model.Block, settings model.Settings, replicas []model.Replica) {
	info.Replicas = replicas
	info.Reliability = model.LossOf(replicas).Reliability()
	info.UnderProtected = !settings.Protects(replicas)
}
