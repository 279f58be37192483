package repair

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/elfstore/elfstore/fog/internal/catalog"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// anatomyOf makes a block of pieces that each use so much of a content of their own.
func anatomyOf(pieces int, liveBytes, storedBytes, refs int64) *catalog.Anatomy {
	a := &catalog.Anatomy{Contents: map[model.ContentID]*catalog.Content{}}
	for range pieces {
		id := model.NewContentID(1)
		a.Extents = append(a.Extents, proto.Extent{Content: id, LengthBytes: liveBytes})
		a.Contents[id] = &catalog.Content{SizeBytes: storedBytes, Refs: refs}
	}
	return a
}

func TestWhatIsWorthMerging(t *testing.T) {
	for name, c := range map[string]struct {
		block       *catalog.Anatomy
		busy, quiet int // merges
	}{
		"a few small pieces":        {anatomyOf(60, 4096, 4096, 1), 0, 0},
		"more of them":              {anatomyOf(70, 4096, 4096, 1), 0, 1},
		"thousands":                 {anatomyOf(4500, 4096, 4096, 1), 5, 5},
		"the parts of an S3 object": {anatomyOf(10_000, 5<<20, 5<<20, 1), 0, 0},
		"large ones near the limit": {anatomyOf(16_000, 4<<20, 4<<20, 1), 1000, 1000},
		"some dead space":           {anatomyOf(1, 2<<20, 5<<20, 1), 0, 1},
		"much dead space":           {anatomyOf(1, 2<<20, 64<<20, 1), 1, 1},
		"dead space that is shared": {anatomyOf(1, 2<<20, 64<<20, 2), 0, 0},
		"mostly alive":              {anatomyOf(1, 40<<20, 64<<20, 1), 0, 0},
	} {
		assert.Len(t, planMerges(c.block, false), c.busy, name)
		merges := planMerges(c.block, true)
		assert.Len(t, merges, c.quiet, name)
		var merged []proto.Extent
		for _, m := range merges {
			merged = append(merged, m.Old...)
		}
		assert.True(t, c.quiet == 0 || slices.Equal(merged, c.block.Extents), name)
	}
}
