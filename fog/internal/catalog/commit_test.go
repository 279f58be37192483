package catalog

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

func TestARetryAppliesOnceEvenAfterADelete(t *testing.T) {
	f := newFixture(t)
	f.create("s", model.Settings{})
	put := f.put("s", "a", "one")
	first := f.must(put)
	f.must(remove("s", "a"))
	f.pass(model.OpMemory - time.Minute)
	require.Equal(t, first.Blocks, f.must(put).Blocks)
	require.Empty(t, f.ids("s"))

	// Once the operation is forgotten, its content is too old to commit.
	f.pass(2 * model.OpMemory)
	require.ErrorIs(t, f.try(put), model.Restart)
}

func TestARefusalIsRememberedToo(t *testing.T) {
	f := newFixture(t)
	put := f.put("s", "a", "one")
	require.ErrorIs(t, f.try(put), model.NotFound)
	f.create("s", model.Settings{})
	require.ErrorIs(t, f.try(put), model.NotFound)
}

func TestPuttingAnExistingID(t *testing.T) {
	f := newFixture(t)
	f.create("s", model.Settings{})
	first := f.must(f.put("s", "a", "one"))
	again := f.must(f.put("s", "a", "one"))
	require.Equal(t, first.Blocks, again.Blocks)
	require.Empty(t, again.Taken)
	require.ErrorIs(t, f.try(f.put("s", "a", "two")), model.Exists)
}

func TestTheCommitChecksTheActualReplicas(t *testing.T) {
	f := newFixture(t)
	f.create("s", model.Settings{Reliability: 0.9999, MaxReplicas: 4})
	f.create("lax", model.Settings{Reliability: 0.9999, AllowDegraded: true})
	on := func(stores ...model.ID) func(*proto.Commit) {
		return func(c *proto.Commit) { c.Contents[0].Replicas = replicas(stores...) }
	}
	require.ErrorIs(t, f.try(f.put("s", "a", "x", on(1, 2, 3))), model.TargetUnmet)
	require.ErrorIs(t, f.try(f.put("s", "a", "x", on(1, 2, 3, 3))), model.Invalid)
	require.ErrorIs(t, f.try(f.put("s", "a", "x", on(1, 2, 3, 4, 5))), model.Invalid)
	require.Equal(t, 0.9999, f.must(f.put("s", "a", "x", on(1, 2, 3, 4))).Blocks[0].Reliability)

	degraded := f.put("lax", "a", "x", on(1))
	require.True(t, f.must(degraded).Blocks[0].UnderProtected)
	require.Equal(t, []model.ContentID{contentOf(degraded)}, f.view().WeakContents(model.ContentID{}, 10))
}

func TestOneCommitCanPassContentBetweenBlocks(t *testing.T) {
	f := newFixture(t)
	f.create("s", model.Settings{})
	put := f.put("s", "old", "bytes")
	f.must(put)
	rename := remove("s", "old")
	rename.Commit.Changes = append(rename.Commit.Changes, proto.Change{ID: "new", Extents: put.Commit.Changes[0].Extents})
	f.must(rename)
	require.Equal(t, []string{"new"}, f.ids("s"))
	require.Empty(t, f.view().StoresWithGarbage())

	f.must(remove("s", "new"))
	require.Equal(t, []model.ID{1, 2}, f.view().StoresWithGarbage())
	require.Empty(t, f.view().Holders())
}

func TestAFenceDecidesAnAbandonedPutOneWayOrTheOther(t *testing.T) {
	f := newFixture(t)
	f.create("s", model.Settings{})
	late, prompt := f.put("s", "late", "x"), f.put("s", "prompt", "x")
	f.must(prompt)
	f.must(proto.Command{Fence: &proto.Fence{Store: 1, Contents: []model.ContentID{contentOf(late), contentOf(prompt)}}})

	drops := f.view().Garbage(1, 0)
	require.Len(t, drops, 1)
	require.Equal(t, contentOf(late), drops[0].Content)
	require.ErrorIs(t, f.try(late), model.Restart)
	f.pass(model.OpMemory + time.Hour) // the fence itself has now been cleared
	require.ErrorIs(t, f.try(late), model.Restart)
}

func TestACopyThatMayBeDroppedCanNeverBeListed(t *testing.T) {
	f := newFixture(t)
	f.create("s", model.Settings{})
	put := f.put("s", "a", "x")
	id, seen := contentOf(put), f.must(put).Now
	add := func(seen model.Stamp) []model.ContentID {
		return f.must(proto.Command{Moves: []proto.Move{{Content: id, Seen: seen, Add: replicas(3)}}}).Taken
	}
	f.must(proto.Command{Fence: &proto.Fence{Store: 3, Contents: []model.ContentID{id}}})
	drop := f.view().Garbage(3, 0)[0]
	require.Less(t, seen, drop.Before)
	require.Empty(t, add(seen))
	require.Empty(t, add(drop.Before-1))
	require.NotEmpty(t, add(drop.Before))

	all := proto.Move{Content: id, Seen: f.machine.Now(), Remove: []model.ID{1, 2, 3}}
	require.Empty(t, f.must(proto.Command{Moves: []proto.Move{all}}).Taken, "the last copy stays")
}

func TestLeases(t *testing.T) {
	f := newFixture(t)
	f.create("s", model.Settings{StrictLeases: true})
	lease := func(action, key string) error {
		return f.try(proto.Command{Lease: &proto.LeaseRequest{Stream: "s", Action: action, Key: key, Client: key, Duration: time.Minute}})
	}
	under := func(key string) func(*proto.Commit) { return func(c *proto.Commit) { c.Lease = key } }

	require.NoError(t, lease(proto.LeaseOpen, "k1"))
	require.ErrorIs(t, lease(proto.LeaseOpen, "k2"), model.LeaseLost)
	require.ErrorIs(t, f.try(f.put("s", "a", "x")), model.LeaseLost)
	f.must(f.put("s", "a", "x", under("k1")))

	f.pass(2 * time.Minute)
	f.must(f.put("s", "free", "x"))
	require.NoError(t, lease(proto.LeaseRenew, "k1"), "nobody took it meanwhile")
	f.pass(2 * time.Minute)
	require.NoError(t, lease(proto.LeaseOpen, "k2"))
	require.ErrorIs(t, lease(proto.LeaseRenew, "k1"), model.LeaseLost)
	require.ErrorIs(t, f.try(f.put("s", "b", "x", under("k1"))), model.LeaseLost)
	require.NoError(t, lease(proto.LeaseRelease, "k2"))

	page, err := f.view().Audit(&proto.AuditRequest{Stream: "s"})
	require.NoError(t, err)
	var log []string
	for _, e := range page.Entries {
		log = append(log, e.Op+" "+e.Lease+" "+e.Block)
	}
	require.Equal(t, []string{"open k1 ", "put k1 a", "renew k1 ", "open k2 ", "release k2 "}, log)
}

func TestRetentionTakesTheOldestCommitFirst(t *testing.T) {
	f := newFixture(t)
	f.create("bytes", model.Settings{MaxBytes: 6})
	f.batch(f.put("bytes", "a", "12"), f.put("bytes", "b", "12"), f.put("bytes", "c", "12"))
	f.must(f.put("bytes", "a", "34", func(c *proto.Commit) { c.Changes[0].Mode = proto.PutUpdate }))
	f.must(f.put("bytes", "d", "12"))
	require.Equal(t, []string{"a", "c", "d"}, f.ids("bytes"))
	require.ErrorIs(t, f.try(f.put("bytes", "e", "1234567")), model.Invalid)

	aged := f.create("aged", model.Settings{MaxAge: time.Hour})
	f.must(f.put("aged", "first", "x"))
	f.pass(40 * time.Minute)
	f.must(f.put("aged", "an old reading", "x", func(c *proto.Commit) { c.Changes[0].Span = &model.Span{} }))
	require.Empty(t, f.view().DueForSweep(f.now))
	f.pass(40 * time.Minute)
	require.Equal(t, []model.ID{aged}, f.view().DueForSweep(f.now))
	f.must(proto.Command{Sweep: aged})
	require.Equal(t, []string{"an old reading"}, f.ids("aged"))
}

func TestADroppedStreamLeavesNothingBehind(t *testing.T) {
	f := newFixture(t)
	id := f.create("s", model.Settings{})
	var puts []proto.Command
	for range 2*sweepBatch + 1 {
		puts = append(puts, f.put("s", model.NewID().String(), "x", func(c *proto.Commit) { c.Changes[0].Labels = model.Labels{"k": "v"} }))
	}
	f.batch(puts...)
	f.must(proto.Command{Drop: &proto.DropStreamRequest{Name: "s"}})
	require.Empty(t, f.find(model.Query{}, 10), "its blocks are hidden before they are swept")
	for len(f.view().DueForSweep(f.now)) > 0 {
		f.must(proto.Command{Sweep: id})
	}
	for _, store := range f.view().StoresWithGarbage() {
		for drops := f.view().Garbage(store, 0); len(drops) > 0; drops = f.view().Garbage(store, 0) {
			f.must(proto.Command{Collected: &proto.Collected{Store: store, Drops: drops}})
		}
	}
	f.pass(2 * model.OpMemory)
	f.must(proto.Command{})

	it, err := f.db.NewIter(nil)
	require.NoError(t, err)
	defer it.Close()
	for ok := it.First(); ok; ok = it.Next() {
		require.Equal(t, "H", string(it.Key()))
	}
	require.Equal(t, Header{Now: f.machine.Now()}, f.view().Header())
}
