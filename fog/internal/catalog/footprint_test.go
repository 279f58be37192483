package catalog

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

// docs/sizing.md gives these bounds.
func TestFootprintOfABlockInTheCatalog(t *testing.T) {
	const blocks = 200
	for labelCount, bound := range map[int]struct{ keptBytes, rememberedBytes int }{0: {500, 400}, 10: {1200, 700}} {
		f := newFixture(t)
		f.create("plant/boiler", model.Settings{})
		for i := range blocks {
			c := f.put("plant/boiler", fmt.Sprintf("%032d", i), "bytes")
			c.Commit.Contents[0].Replicas, c.Commit.Changes[0].Labels = replicas(1, 2, 3), model.Labels{}
			for n := range labelCount {
				c.Commit.Changes[0].Labels[fmt.Sprintf("%012d", n)] = fmt.Sprintf("%012d", i)
			}
			f.must(c)
		}
		it, err := f.db.NewIter(nil)
		require.NoError(t, err)
		keptBytes, rememberedBytes := 0, 0
		for ok := it.First(); ok; ok = it.Next() {
			if sizeBytes := len(it.Key()) + len(it.Value()); it.Key()[0] == tableOp {
				rememberedBytes += sizeBytes
			} else {
				keptBytes += sizeBytes
			}
		}
		require.NoError(t, it.Close())
		t.Logf("with %d labels: %d bytes, and %d while its put is remembered", labelCount, keptBytes/blocks, rememberedBytes/blocks)
		require.LessOrEqual(t, keptBytes/blocks, bound.keptBytes)
		require.LessOrEqual(t, rememberedBytes/blocks, bound.rememberedBytes)
	}
}
