package catalog

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// A merge races with writes, and a preview replays them: both are checked against bytes.
func TestMergesAndPreviewsKeepTheBytes(t *testing.T) {
	rng, stored := rand.New(rand.NewPCG(9, 0)), map[model.ContentID][]byte{}
	store := func(data []byte) model.ContentID {
		id := model.NewContentID(1)
		stored[id] = data
		return id
	}
	read := func(extents []proto.Extent) []byte {
		data := []byte{}
		for _, e := range extents {
			if e.Hole() {
				data = append(data, make([]byte, e.LengthBytes)...)
			} else {
				data = append(data, stored[e.Content][e.OffsetBytes:][:e.LengthBytes]...)
			}
		}
		return data
	}
	var extents []proto.Extent
	want := []byte{}
	for round := range 2000 {
		from := rng.IntN(len(extents) + 1)
		old := extents[from:min(from+rng.IntN(6), len(extents))]
		merge := proto.Merge{AtBytes: lengthOf(extents[:from]), Old: old, Content: proto.Content{ID: store(read(old))}}
		var edits []proto.RangeEdit
		for range rng.IntN(4) {
			e, data := proto.RangeEdit{AtBytes: rng.Int64N(200), Truncate: rng.IntN(10) == 0}, make([]byte, 1+rng.IntN(20))
			want = append(want, make([]byte, max(int(e.AtBytes)-len(want), 0))...)
			if e.Truncate {
				want = want[:e.AtBytes]
			} else {
				for i := range data {
					data[i] = byte(1 + rng.IntN(255))
				}
				e.Extent = proto.Extent{Content: store(data), LengthBytes: int64(len(data))}
				want = append(want, data[copy(want[e.AtBytes:], data):]...)
			}
			edits = append(edits, e)
		}
		at, n := rng.Int64N(int64(len(want))+1), 1+rng.Int64N(50)
		preview, sizeBytes := Preview(cut(extents, at, n), lengthOf(extents), edits, at, n)
		require.EqualValues(t, len(want), sizeBytes, "round %d", round)
		require.Equal(t, want[at:min(at+n, sizeBytes)], read(preview), "round %d", round)

		extents = patched(extents, edits)
		extents = patched(extents, rebase(extents, []proto.Merge{merge}))
		require.Equal(t, want, read(extents), "round %d", round)
		if len(edits) == 0 && len(old) > 0 {
			require.Equal(t, merge.Content.ID, cut(extents, merge.AtBytes, 1)[0].Content, "round %d", round)
		}
	}
}
