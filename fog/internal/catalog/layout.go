package catalog

import (
	"slices"
	"sort"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// run is an extent at its place in a block.
type run struct {
	proto.Extent
	at int64
}

func (r run) end() int64 { return r.at + r.LengthBytes }

// layout is a block's extents in a form that can be searched by offset.
type layout []run

func layoutOf(extents []proto.Extent, at int64) layout {
	l := make(layout, 0, len(extents)+2)
	for _, e := range extents {
		if e.LengthBytes > 0 {
			l = append(l, run{e, at})
			at += e.LengthBytes
		}
	}
	return l
}

func (l layout) size() int64 {
	if len(l) == 0 {
		return 0
	}
	return l[len(l)-1].end()
}

// find returns the index of the first run that ends after an offset.
func (l layout) find(at int64) int {
	return sort.Search(len(l), func(i int) bool { return l[i].end() > at })
}

// split makes a run start at an offset, unless that is past the last, and returns
// its index.
func (l *layout) split(at int64) int {
	i := l.find(at)
	if i == len(*l) || (*l)[i].at == at {
		return i
	}
	head := &(*l)[i]
	tail, headBytes := *head, at-head.at
	tail.at, tail.OffsetBytes, tail.LengthBytes = at, tail.OffsetBytes+headBytes, tail.LengthBytes-headBytes
	head.LengthBytes = headBytes
	*l = slices.Insert(*l, i+1, tail)
	return i + 1
}

func (l *layout) apply(e proto.RangeEdit) {
	if !e.Truncate && e.Extent.LengthBytes == 0 {
		return
	}
	if sizeBytes := l.size(); e.AtBytes > sizeBytes {
		*l = append(*l, run{proto.Extent{LengthBytes: e.AtBytes - sizeBytes}, sizeBytes})
	}
	from := l.split(e.AtBytes)
	if e.Truncate {
		*l = (*l)[:from]
		return
	}
	to := l.split(e.AtBytes + e.Extent.LengthBytes)
	*l = slices.Replace(*l, from, to, run{e.Extent, e.AtBytes})
}

// patched returns the extents that edits leave.
func patched(extents []proto.Extent, edits []proto.RangeEdit) []proto.Extent {
	l := layoutOf(extents, 0)
	for _, e := range edits {
		l.apply(e)
	}
	out := make([]proto.Extent, 0, len(l))
	for _, r := range l {
		out = appendExtents(out, []proto.Extent{r.Extent})
	}
	return out
}

// Preview returns the extents of a range as edits would leave it, and the size of
// the block. Known are the committed extents from that offset on; if they stop
// short of the committed size, so does the answer.
func Preview(known []proto.Extent, sizeBytes int64, edits []proto.RangeEdit, offsetBytes, lengthBytes int64) ([]proto.Extent, int64) {
	before := min(offsetBytes, sizeBytes)
	after := sizeBytes - before - lengthOf(known)
	if after > 0 {
		lengthBytes = lengthOf(known)
	}
	all := patched(slices.Concat([]proto.Extent{{LengthBytes: before}}, known, []proto.Extent{{LengthBytes: after}}), edits)
	return cut(all, offsetBytes, lengthBytes), lengthOf(all)
}

// rebase returns the edits that put merged content wherever the block still has
// the very bytes that it was made from.
func rebase(extents []proto.Extent, merges []proto.Merge) (edits []proto.RangeEdit) {
	now := layoutOf(extents, 0)
	for _, m := range merges {
		for _, old := range layoutOf(m.Old, m.AtBytes) {
			for i := now.find(old.at); i < len(now) && now[i].at < old.end(); i++ {
				r := now[i]
				if r.Content != old.Content || (!r.Hole() && r.OffsetBytes-r.at != old.OffsetBytes-old.at) {
					continue
				}
				from, to := max(r.at, old.at), min(r.end(), old.end())
				if n := len(edits) - 1; n >= 0 && edits[n].Extent.Content == m.Content.ID && edits[n].AtBytes+edits[n].Extent.LengthBytes == from {
					edits[n].Extent.LengthBytes += to - from
					continue
				}
				edits = append(edits, proto.RangeEdit{AtBytes: from, Extent: proto.Extent{Content: m.Content.ID, OffsetBytes: from - m.AtBytes, LengthBytes: to - from}})
			}
		}
	}
	return edits
}

// difference returns one extent for each reference that a block gains and loses,
// so that a small write to a block of many pieces touches few records.
func difference(before, after []proto.Extent) (gained, lost []proto.Extent) {
	if len(before) == 1 && len(after) == 1 && before[0].Content != after[0].Content {
		return after, before // an ordinary update
	}
	spare := make(map[model.ContentID]int, len(before))
	for _, e := range before {
		spare[e.Content]++
	}
	for _, e := range after {
		if spare[e.Content]--; spare[e.Content] < 0 {
			gained = append(gained, e)
		}
	}
	for _, e := range before {
		if spare[e.Content] > 0 {
			spare[e.Content]--
			lost = append(lost, e)
		}
	}
	return gained, lost
}

// MainContent returns the content that gives a block the most bytes, or zero if
// there is none. Its edges are the block's home, where its regions belong.
func MainContent(extents []proto.Extent) (main model.ContentID) {
	if len(extents) == 1 {
		return extents[0].Content
	}
	liveBytes := map[model.ContentID]int64{}
	for _, e := range extents {
		if !e.Hole() {
			if liveBytes[e.Content] += e.LengthBytes; liveBytes[e.Content] > liveBytes[main] {
				main = e.Content
			}
		}
	}
	return main
}
