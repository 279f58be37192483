package catalog

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

func recovered(id string, seq, version uint64, sizeBytes int64) proto.Command {
	content := proto.Content{ID: model.NewContentID(1), SizeBytes: sizeBytes, Replicas: replicas(1, 2)}
	return proto.Command{Import: &proto.Import{
		Stream: model.Stream{ID: 7, Name: "s", Settings: model.Settings{}.WithDefaults(), Version: 1},
		Blocks: []proto.Imported{{
			Block:   model.Block{ID: id, Seq: seq, Version: version},
			Extents: []proto.Extent{{Content: content.ID, LengthBytes: sizeBytes}}, Contents: []proto.Content{content},
		}},
	}}
}

func TestASecondRecoveryLeavesNewerWritesAlone(t *testing.T) {
	f := newFixture(t)
	f.must(recovered("a", 1, 1, 100))
	f.must(f.put("s", "a", "new", func(c *proto.Commit) { c.Changes[0].Mode = proto.PutUpdate }))
	f.must(recovered("a", 1, 3, 300))
	require.EqualValues(t, len("new"), f.find(model.Query{Stream: "s"}, 10)[0].SizeBytes)
}

// The older bytes may be all that is left of a copy or a rename.
func TestRecoveryDropsNothingThatItDisplaces(t *testing.T) {
	f := newFixture(t)
	f.must(recovered("a", 1, 1, 100))
	f.must(recovered("a", 3, 1, 300))
	require.EqualValues(t, 300, f.find(model.Query{Stream: "s"}, 10)[0].SizeBytes)
	require.Empty(t, f.view().StoresWithGarbage())

	f.must(remove("s", "a"))
	require.NotEmpty(t, f.view().StoresWithGarbage())
}
