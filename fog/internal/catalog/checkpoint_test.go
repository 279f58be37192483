package catalog

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

func checkpointCommand(action, name string) proto.Command {
	return proto.Command{Op: model.NewOpID(), Checkpoint: &proto.CheckpointRequest{Stream: "s", Action: action, Name: name}}
}

func replacing(c *proto.Commit) { c.Changes[0].Mode = proto.PutReplace }

// sweepAll does what the leader would, and returns how many commands that took.
func (f *fixture) sweepAll() (commands int) {
	for due := f.view().DueForSweep(f.now); len(due) > 0; due = f.view().DueForSweep(f.now) {
		f.must(proto.Command{Sweep: due[0]})
		commands++
		require.Less(f, commands, 1000)
	}
	return commands
}

func (f *fixture) keysIn(tables ...byte) (n int) {
	for _, t := range tables {
		f.view().scan(table(t), nil, func(_, _ []byte) bool { n++; return true })
	}
	return n
}

func (f *fixture) checkpointNames() (names []string) {
	list, err := f.view().Checkpoints("s")
	require.NoError(f, err)
	for _, c := range list.Checkpoints {
		names = append(names, c.Name)
	}
	return names
}

func (f *fixture) fill(prefix string, blocks int, edits ...func(*proto.Commit)) {
	var puts []proto.Command
	for i := range blocks {
		puts = append(puts, f.put("s", fmt.Sprint(prefix, i), "x", edits...))
	}
	f.batch(puts...)
}

// plainBlock is all that the naive model knows of a block.
type plainBlock struct {
	seq     uint64
	content model.ContentID
	color   string
}

type plainStream map[string]plainBlock

// matches checks every way of reading the stream, or a checkpoint of it.
func (f *fixture) matches(want plainStream, checkpoint string, ids []string) {
	for _, color := range []string{"", "red"} {
		q := model.Query{Stream: "s", Checkpoint: checkpoint}
		if color != "" {
			q.Labels = model.Selector{"color": {color}}
		}
		var wantIDs, gotIDs []string
		for _, id := range slices.SortedFunc(maps.Keys(want), func(a, b string) int { return cmp.Compare(want[a].seq, want[b].seq) }) {
			if color == "" || want[id].color == color {
				wantIDs = append(wantIDs, id)
			}
		}
		for _, b := range f.find(q, 3) {
			gotIDs = append(gotIDs, b.ID)
		}
		require.Equal(f, wantIDs, gotIDs, "checkpoint %q, color %q", checkpoint, color)
	}
	for _, id := range ids {
		var got plainBlock
		if located, err := f.view().Locate(&proto.LocateRequest{Stream: "s", ID: id, Checkpoint: checkpoint, LengthBytes: -1}, nil); err == nil {
			got = plainBlock{located.Block.Seq, located.Pieces[0].Extent.Content, located.Block.Labels["color"]}
		} else {
			require.ErrorIs(f, err, model.NotFound)
		}
		require.Equal(f, want[id], got, "checkpoint %q, block %s", checkpoint, id)
	}
}

func TestCheckpointsAgainstANaiveModel(t *testing.T) {
	ids := []string{"a", "a/", "ab", "b", "c", "d"}
	for seed := range uint64(6) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			f, rng := newFixture(t), rand.New(rand.NewPCG(seed, 9))
			f.create("s", model.Settings{})
			states := map[string]plainStream{"": {}} // each checkpoint is a whole copy
			versions := map[uint64]model.Block{}     // the last seen, by seq
			for range 100 {
				live, id, name := states[""], ids[rng.IntN(len(ids))], fmt.Sprint("c", rng.IntN(4))
				_, present := live[id]
				switch dice, exists := rng.IntN(20), states[name] != nil; {
				case dice < 8:
					color := []string{"red", "blue"}[rng.IntN(2)]
					put := f.put("s", id, fmt.Sprint(rng.Int()), replacing, func(c *proto.Commit) { c.Changes[0].Labels = model.Labels{"color": color} })
					live[id] = plainBlock{f.must(put).Blocks[0].Seq, contentOf(put), color}
				case dice < 11:
					require.Equal(t, present, f.try(remove("s", id)) == nil)
					delete(live, id)
				case dice < 13 && present && id != "d": // a rename
					rename := remove("s", id)
					rename.Commit.Changes = append(rename.Commit.Changes, proto.Change{ID: "d", Mode: proto.PutReplace, Compose: true, Sources: []proto.Source{{ID: id, LengthBytes: -1}}})
					live["d"] = plainBlock{seq: f.must(rename).Blocks[1].Seq, content: live[id].content}
					delete(live, id)
				case dice < 16:
					require.Equal(t, exists, f.try(checkpointCommand(proto.CheckpointCreate, name)) != nil)
					if !exists {
						states[name] = maps.Clone(live)
					}
				case dice < 18:
					require.Equal(t, exists, f.try(checkpointCommand(proto.CheckpointRestore, name)) == nil)
					if exists {
						states[""] = maps.Clone(states[name])
					}
				default:
					require.Equal(t, exists, f.try(checkpointCommand(proto.CheckpointDelete, name)) == nil)
					delete(states, name)
				}
				held := map[model.ContentID]bool{}
				for name, state := range states {
					f.matches(state, name, ids)
					for _, b := range state {
						held[b.content] = true
					}
				}
				require.Equal(t, len(held), f.keysIn(tableContent), "just what is held is stored")
				for _, drop := range f.view().Garbage(1, 0) {
					require.False(t, held[drop.Content])
				}
				for _, b := range f.find(model.Query{Stream: "s"}, 100) {
					last := versions[b.Seq]
					require.True(t, b.Version > last.Version || (b.Version == last.Version && slices.Equal(b.SHA256, last.SHA256)), "a version came round again")
					versions[b.Seq] = b
				}
				require.EqualValues(t, len(states[""]), f.view().Header().Blocks)
			}
			f.must(proto.Command{Drop: &proto.DropStreamRequest{Name: "s"}})
			f.sweepAll()
			assert.Zero(t, f.keysIn(tableContent, tableKept, tableKeptSeq, tableKeptDeath, tableCheckpoint, tableCheckpointName, tableStream, tableSweep))
		})
	}
}

func TestMakingACheckpointTouchesNoBlock(t *testing.T) {
	f := newFixture(t)
	f.create("s", model.Settings{})
	f.fill("b", 1000)
	batch := f.db.NewIndexedBatch()
	defer batch.Close()
	txn := newTxn(batch)
	require.Nil(t, txn.run(new(checkpointCommand(proto.CheckpointCreate, "c"))).Err)
	txn.flush()
	assert.EqualValues(t, 5, batch.Count(), "its record, its name, the stream, the header and the operation")
}

func TestALargeRestoreGoesInStepsBehindClosedDoors(t *testing.T) {
	f := newFixture(t)
	id := f.create("s", model.Settings{})
	f.fill("old", 3*sweepBatch)
	f.must(checkpointCommand(proto.CheckpointCreate, "before"))
	want := f.ids("s")
	f.fill("old", 2*sweepBatch, replacing)
	f.fill("new", sweepBatch)
	f.must(checkpointCommand(proto.CheckpointCreate, "after"))

	require.True(t, f.must(checkpointCommand(proto.CheckpointRestore, "before")).Checkpoint.Restoring)
	steps := 0
	for ; f.view().Header().Restoring > 0; steps++ {
		v := f.view()
		_, find := v.FindBlocks(&model.Query{Stream: "s"}, nil, 1)
		_, findAll := v.FindBlocks(&model.Query{ID: "old0"}, nil, 1)
		_, locate := v.Locate(&proto.LocateRequest{Stream: "s", ID: "old0"}, nil)
		_, list := v.List(&proto.ListRequest{Stream: "s"})
		_, tail := v.Tail(&proto.TailRequest{Stream: "s"})
		found := recovered("old0", 1, 9, 1)
		found.Import.Stream.ID = id
		for i, err := range []error{
			f.try(found),
			find, findAll, locate, list, tail, f.try(f.put("s", "late", "x")), f.try(checkpointCommand(proto.CheckpointCreate, "half")),
			f.try(checkpointCommand(proto.CheckpointRestore, "after")), f.try(checkpointCommand(proto.CheckpointDelete, "before")),
		} {
			require.ErrorIs(t, err, model.Restoring, "call %d", i)
		}
		require.Len(t, f.find(model.Query{Stream: "s", Checkpoint: "before"}, 1000), len(want))
		f.machine = New(func() {}) // as after a change of leader
		require.NoError(t, f.machine.Load(f.db))
		f.must(proto.Command{Sweep: id})
	}
	assert.GreaterOrEqual(t, steps, 3)
	assert.Equal(t, want, f.ids("s"))

	f.must(checkpointCommand(proto.CheckpointDelete, "after"))
	f.must(checkpointCommand(proto.CheckpointDelete, "before"))
	assert.GreaterOrEqual(t, f.sweepAll(), 2)
	assert.Equal(t, len(want), f.keysIn(tableContent))
	assert.Zero(t, f.keysIn(tableKept, tableKeptSeq, tableKeptDeath, tableSweep))
}

func TestADropEndsARestore(t *testing.T) {
	f := newFixture(t)
	f.create("s", model.Settings{})
	f.must(checkpointCommand(proto.CheckpointCreate, "empty"))
	require.ErrorIs(t, f.try(proto.Command{Drop: &proto.DropStreamRequest{Name: "s", IfEmpty: true}}), model.Conflict)
	f.fill("b", 3*sweepBatch)
	f.must(checkpointCommand(proto.CheckpointCreate, "full"))
	f.must(checkpointCommand(proto.CheckpointRestore, "empty"))
	f.must(proto.Command{Drop: &proto.DropStreamRequest{Name: "s"}})
	f.sweepAll()
	assert.Equal(t, Header{Now: f.machine.Now()}, f.view().Header())
	assert.Zero(t, f.keysIn(tableContent, tableKept, tableCheckpoint, tableStream))
}

func TestRetentionSparesWhatACheckpointHolds(t *testing.T) {
	f := newFixture(t)
	f.create("s", model.Settings{MaxAge: time.Hour})
	f.must(f.put("s", "a", "text"))
	f.must(checkpointCommand(proto.CheckpointCreate, "c"))
	f.pass(2 * time.Hour)
	f.sweepAll()
	require.Empty(t, f.ids("s"))
	require.Empty(t, f.view().Garbage(1, 0))

	f.must(checkpointCommand(proto.CheckpointRestore, "c"))
	f.sweepAll()
	blocks, sum := f.find(model.Query{Stream: "s"}, 10), sha256.Sum256([]byte("text"))
	require.Len(t, blocks, 1, "its age counts from the restore")
	assert.Equal(t, sum[:], blocks[0].SHA256)
	page, err := f.view().Tail(&proto.TailRequest{Stream: "s"})
	require.NoError(t, err, "a tail has missed nothing after all")
	assert.Len(t, page.Blocks, 1)
}

func TestARecoveredCatalogRestoresToAVersionNeverSeen(t *testing.T) {
	lost, f := newFixture(t), newFixture(t)
	lost.create("s", model.Settings{})
	lost.fill("b", 3000) // several pages
	lost.must(checkpointCommand(proto.CheckpointCreate, "c"))
	want := lost.ids("s")
	lost.fill("b", 2000, replacing)
	for i := range 5 {
		lost.must(lost.put("s", "b0", fmt.Sprint(i), replacing))
	}
	lost.must(remove("s", "b0"))

	f.now = lost.machine.Now().Add(time.Hour)
	for page, first := new(proto.Exported), true; first || len(page.Next) > 0; first = false {
		if page = lost.view().Export(page.Next); page.Page != nil {
			f.must(proto.Command{Import: page.Page})
		}
	}
	f.must(checkpointCommand(proto.CheckpointRestore, "c"))
	f.sweepAll()
	require.Equal(t, want, f.ids("s"))
	assert.EqualValues(t, 8, f.find(model.Query{Stream: "s", ID: "b0"}, 1)[0].Version)
	assert.Equal(t, len(want), f.keysIn(tableContent))
}

func TestARestoreIsAWrite(t *testing.T) {
	f := newFixture(t)
	f.create("s", model.Settings{StrictLeases: true})
	setMeta := func(value string, version uint64) {
		f.must(proto.Command{Update: &proto.UpdateStreamRequest{Name: "s", Meta: map[string]string{value: value}, IfVersion: version}})
	}
	setMeta("then", 1)
	f.must(checkpointCommand(proto.CheckpointCreate, "c"))
	setMeta("now", 2)
	f.must(proto.Command{Lease: &proto.LeaseRequest{Stream: "s", Action: proto.LeaseOpen, Key: "key"}})
	require.ErrorIs(t, f.try(checkpointCommand(proto.CheckpointRestore, "c")), model.LeaseLost)
	restore := checkpointCommand(proto.CheckpointRestore, "c")
	restore.Checkpoint.Lease = "key"
	f.must(restore)
	s, err := f.view().Stream("s")
	require.NoError(t, err)
	assert.Equal(t, map[string]string{"then": "then"}, s.Meta)
	assert.EqualValues(t, 4, s.Version)

	f.must(f.put("s", "later", "x", func(c *proto.Commit) { c.Lease = "key" }))
	f.must(restore)
	assert.Equal(t, []string{"later"}, f.ids("s"), "a retry applies once")
}

func TestAScheduleKeepsItsNewestAndThoseMadeByHand(t *testing.T) {
	f := newFixture(t)
	f.create("s", model.Settings{CheckpointEvery: time.Hour, CheckpointKeep: 2})
	f.must(checkpointCommand(proto.CheckpointCreate, "mine"))
	for i := range 5 {
		f.must(f.put("s", "a", fmt.Sprint(i), replacing))
		f.pass(59 * time.Minute)
		require.Zero(t, f.sweepAll())
		f.now = f.now.Add(time.Minute)
		require.Equal(t, 1, f.sweepAll())
	}
	names := f.checkpointNames()
	require.Len(t, names, 3, "though the wall clock stood still")
	assert.Equal(t, "mine", names[0])
	assert.EqualValues(t, 4, f.find(model.Query{Stream: "s", Checkpoint: names[1]}, 1)[0].Version)
	assert.Equal(t, 2, f.keysIn(tableContent))

	f.must(proto.Command{Update: &proto.UpdateStreamRequest{Name: "s", CheckpointEvery: new(time.Duration)}})
	f.pass(24 * time.Hour)
	assert.Zero(t, f.sweepAll())
}

func TestCheckpointsAreBounded(t *testing.T) {
	f := newFixture(t)
	f.create("s", model.Settings{})
	for i := range model.MaxCheckpoints {
		f.must(checkpointCommand(proto.CheckpointCreate, fmt.Sprint(i)))
	}
	require.ErrorIs(t, f.try(checkpointCommand(proto.CheckpointCreate, "more")), model.Invalid)
	f.must(checkpointCommand(proto.CheckpointDelete, "7"))
	f.must(checkpointCommand(proto.CheckpointCreate, "more"))
}

// BenchmarkCheckpoint makes and deletes one, which should cost the same at any size.
func BenchmarkCheckpoint(b *testing.B) {
	for _, blocks := range []int{1000, 100_000, 1_000_000} {
		b.Run(fmt.Sprint(blocks, " blocks"), func(b *testing.B) {
			f := newFixture(b)
			f.create("s", model.Settings{})
			for batch := range blocks / 1000 {
				f.fill(fmt.Sprint(batch, "/"), 1000)
			}
			for b.Loop() {
				f.must(checkpointCommand(proto.CheckpointCreate, "c"))
				f.must(checkpointCommand(proto.CheckpointDelete, "c"))
			}
		})
	}
}
