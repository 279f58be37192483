package repair

import (
	"slices"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

const (
	// A piece under smallBytes costs more to ask for than to read.
	smallBytes = 1 << 20
	// While a block is being written, merging waits until it would save busyExtents,
	// since the same bytes will soon need it again.
	busyExtents = model.MaxExtents / 4
	// Past tightExtents, pieces of any size are merged.
	tightExtents = model.MaxExtents * 3 / 4
	// One merged content is made of windowPieces at most, and unless they are large
	// ones, holds windowBytes at most.
	windowPieces, windowBytes = proto.PageItems, 64 << 20
)

// planMerges returns the runs of a block that are worth rewriting: those that are
// in many small pieces, and those that keep mostly dead contents alive.
func planMerges(a *catalog.Anatomy, quiet bool) []proto.Merge {
	wasteful, worthwhile := wastefulContents(a, quiet), busyExtents
	if quiet {
		worthwhile = catalog.ManyExtents
	}
	var merges []proto.Merge
	saved := 0
	for limit := int64(smallBytes); limit <= model.MaxBlockBytes/2; limit *= 2 {
		merges = windows(a.Extents, max(windowBytes, 2*limit), func(e proto.Extent) bool { return e.LengthBytes < limit || wasteful[e.Content] })
		saved = -len(merges)
		for _, m := range merges {
			saved += len(m.Old)
		}
		if len(a.Extents)-saved <= tightExtents {
			break
		}
	}
	fragmented := saved >= worthwhile || len(a.Extents) > tightExtents
	return slices.DeleteFunc(merges, func(m proto.Merge) bool {
		return (!fragmented || len(m.Old) == 1) && !slices.ContainsFunc(m.Old, func(e proto.Extent) bool { return wasteful[e.Content] })
	})
}

// wastefulContents returns those that are more dead than alive, if enough space is
// at stake. Rewriting frees nothing of a content that another record uses too.
func wastefulContents(a *catalog.Anatomy, quiet bool) map[model.ContentID]bool {
	type use struct{ refs, liveBytes int64 }
	uses := map[model.ContentID]use{}
	for _, e := range a.Extents {
		uses[e.Content] = use{uses[e.Content].refs + 1, uses[e.Content].liveBytes + e.LengthBytes}
	}
	wasteful := map[model.ContentID]bool{}
	var deadBytes, liveBytes int64
	for id, c := range a.Contents {
		u := uses[id]
		if liveBytes += u.liveBytes; u.refs == c.Refs && 2*u.liveBytes < c.SizeBytes {
			wasteful[id] = true
			deadBytes += c.SizeBytes - u.liveBytes
		}
	}
	if deadBytes < model.ChunkBytes || (!quiet && deadBytes < max(liveBytes, 16*smallBytes)) {
		return nil
	}
	return wasteful
}

// windows groups the adjacent extents that are chosen.
func windows(extents []proto.Extent, limitBytes int64, chosen func(proto.Extent) bool) (merges []proto.Merge) {
	var at int64
	for _, e := range extents {
		if chosen(e) {
			n := len(merges) - 1
			if n < 0 || merges[n].AtBytes+merges[n].Content.SizeBytes != at || len(merges[n].Old) == windowPieces || merges[n].Content.SizeBytes+e.LengthBytes > limitBytes {
				merges, n = append(merges, proto.Merge{AtBytes: at}), n+1
			}
			merges[n].Old = append(merges[n].Old, e)
			merges[n].Content.SizeBytes += e.LengthBytes
		}
		at += e.LengthBytes
	}
	return merges
}
