package catalog

import (
	"crypto/sha256"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// fixture is a catalog in memory, with a clock that moves only when told.
type fixture struct {
	testing.TB
	db      *pebble.DB
	machine *Machine
	now     model.Stamp
}

type quiet struct{ pebble.Logger }

func (quiet) Infof(string, ...any) {}

func newFixture(t testing.TB) *fixture {
	db, err := pebble.Open("", &pebble.Options{FS: vfs.NewMem(), Logger: quiet{pebble.DefaultLogger}})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	return &fixture{TB: t, db: db, machine: New(func() {})}
}

func (f *fixture) pass(d time.Duration) { f.now = f.machine.Now().Add(d) }

func (f *fixture) batch(commands ...proto.Command) []*proto.Result {
	var encoded [][]byte
	for _, c := range commands {
		c.Now = f.now
		data, err := codec.Marshal(&c)
		require.NoError(f, err)
		encoded = append(encoded, data)
	}
	batch := f.db.NewIndexedBatch()
	defer batch.Close()
	raw, err := f.machine.Apply(batch, encoded)
	require.NoError(f, err)
	require.NoError(f, batch.Commit(pebble.NoSync))
	f.machine.Applied()
	results := make([]*proto.Result, len(raw))
	for i := range raw {
		results[i] = raw[i].(*proto.Result)
	}
	return results
}

func (f *fixture) try(c proto.Command) error {
	if err := f.batch(c)[0].Err; err != nil {
		return err
	}
	return nil
}

func (f *fixture) must(c proto.Command) *proto.Result {
	f.Helper()
	result := f.batch(c)[0]
	require.Nil(f, result.Err)
	return result
}

func (f *fixture) view() *View {
	v := NewView(f.db)
	f.Cleanup(func() { require.NoError(f, v.Err()) })
	return v
}

func (f *fixture) create(name string, settings model.Settings) model.ID {
	return f.must(createCommand(name, settings)).Stream.ID
}

func createCommand(name string, settings model.Settings) proto.Command {
	return proto.Command{Op: model.NewOpID(), Create: &proto.Create{
		ID: model.NewID(), Request: proto.CreateStreamRequest{Name: name, Settings: settings.WithDefaults()},
	}}
}

func replicas(stores ...model.ID) []model.Replica {
	var out []model.Replica
	for _, store := range stores {
		out = append(out, model.Replica{Store: store, Edge: store.String(), Fog: "fog", Reliability: 0.9})
	}
	return out
}

// put writes text as a block on stores 1 and 2.
func (f *fixture) put(stream, id, text string, edits ...func(*proto.Commit)) proto.Command {
	content := proto.Content{ID: model.NewContentID(f.machine.Now()), SizeBytes: int64(len(text)), Replicas: replicas(1, 2)}
	sum := sha256.Sum256([]byte(text))
	commit := &proto.Commit{Stream: stream, Client: "tester", Contents: []proto.Content{content}, Changes: []proto.Change{{
		ID: id, SHA256: sum[:], Extents: []proto.Extent{{Content: content.ID, LengthBytes: content.SizeBytes}},
	}}}
	for _, edit := range edits {
		edit(commit)
	}
	return proto.Command{Op: model.NewOpID(), Commit: commit}
}

func contentOf(c proto.Command) model.ContentID { return c.Commit.Contents[0].ID }

func remove(stream, id string) proto.Command {
	return proto.Command{Op: model.NewOpID(), Commit: &proto.Commit{Stream: stream, Changes: []proto.Change{{ID: id, Delete: true}}}}
}

func (f *fixture) find(q model.Query, pageSize int) []model.Block {
	var blocks []model.Block
	for from := []byte(nil); ; {
		page, err := f.view().FindBlocks(&q, from, pageSize)
		require.NoError(f, err)
		if blocks, from = append(blocks, page.Blocks...), page.Next; len(from) == 0 {
			return blocks
		}
	}
}

func (f *fixture) ids(stream string) []string {
	var ids []string
	for _, b := range f.find(model.Query{Stream: stream}, 100) {
		ids = append(ids, b.ID)
	}
	return ids
}
