// Package checkpoints tests checkpoints on whole federations.
package checkpoints

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

const patience, often = time.Minute, 20 * time.Millisecond

// store has the stream "s" in the catalog of the first fog.
type store struct {
	*testing.T
	*sim.Client
	federation *sim.Federation
}

func newStore(t *testing.T, opts sim.Options, settings client.StreamSettings) store {
	t.Parallel()
	f := sim.New(t, opts)
	s := store{t, f.Client(), f}
	_, err := s.CreateStream(t.Context(), "s", &client.CreateOptions{Settings: settings})
	require.NoError(t, err)
	return s
}

func (s store) put(id, text string) client.Block {
	b, err := s.PutBlock(s.Context(), "s", id, strings.NewReader(text), &client.PutOptions{Replace: true})
	require.NoError(s, err)
	return b
}

func (s store) checkpoint(name string) {
	_, err := s.CreateCheckpoint(s.Context(), "s", name, nil)
	require.NoError(s, err)
}

func (s store) restore(name string) {
	_, err := s.RestoreCheckpoint(s.Context(), "s", name, nil)
	require.NoError(s, err)
}

// beginRestore returns once a restore that deletes blocks has begun.
func (s store) beginRestore(name string) <-chan error {
	blocks := func() int64 {
		stream, err := s.GetStreamMeta(s.Context(), "s", &client.MetaOptions{Latest: true})
		require.NoError(s, err)
		return stream.Blocks
	}
	before, restored := blocks(), make(chan error, 1)
	go func() {
		_, err := s.RestoreCheckpoint(s.Context(), "s", name, nil)
		restored <- err
	}()
	require.Eventually(s, func() bool { return blocks() < before }, patience, time.Millisecond)
	return restored
}

// fill adds thousands of empty blocks.
func (s store) fill(thousands int) {
	for batch := range thousands {
		blocks := make([]client.Change, 1000)
		for i := range blocks {
			blocks[i] = client.Change{Action: client.EditCreate, ID: fmt.Sprint(batch, "/", i)}
		}
		_, err := s.EditBlocks(s.Context(), "s", blocks, nil)
		require.NoError(s, err)
	}
}

// cat returns "id=text" for each block, in order.
func (s store) cat(checkpoint string) string {
	var all []string
	for b, err := range s.FindBlock(s.Context(), client.Query{Stream: "s", Checkpoint: checkpoint}) {
		require.NoError(s, err)
		r, err := s.GetBlock(s.Context(), "s", b.ID, &client.GetOptions{Checkpoint: checkpoint})
		require.NoError(s, err)
		text, err := io.ReadAll(r)
		require.NoError(s, err)
		require.NoError(s, r.Close())
		all = append(all, b.ID+"="+string(text))
	}
	return strings.Join(all, " ")
}

func TestRangeWritesLeaveACheckpointAsItWas(t *testing.T) {
	s, ctx := newStore(t, sim.Options{}, client.StreamSettings{}), t.Context()
	s.put("a", "0123456789")
	_, err := s.WriteAt(ctx, "s", "a", 2, strings.NewReader("xx"), nil)
	require.NoError(t, err)
	s.checkpoint("c")
	f, err := s.OpenFile(ctx, "s", "a", nil)
	require.NoError(t, err)
	_, err = f.WriteAt(ctx, []byte("yyyy"), 1)
	require.NoError(t, err)
	require.NoError(t, f.Close(ctx))
	require.Equal(t, "a=0yyyy56789", s.cat(""))
	require.Equal(t, "a=01xx456789", s.cat("c"))
	for b, err := range s.FindBlock(ctx, client.Query{Stream: "s", Checkpoint: "c"}) {
		require.NoError(t, err)
		sum, err := s.HashBlock(ctx, b)
		require.NoError(t, err)
		assert.Equal(t, s.put("same", "01xx456789").SHA256, sum)
	}

	// What an open file had not committed does not land on the restored block.
	f, err = s.OpenFile(ctx, "s", "a", nil)
	require.NoError(t, err)
	_, err = f.WriteAt(ctx, []byte("z"), 9)
	require.NoError(t, err)
	s.restore("c")
	_ = f.Close(ctx) // it fails, unless the owner had already committed the write
	require.Equal(t, "a=01xx456789", s.cat(""))
}

func TestRepairProtectsWhatOnlyACheckpointHoldsUntilItGoes(t *testing.T) {
	s := newStore(t, sim.Options{RepairAfter: 500 * time.Millisecond}, client.StreamSettings{})
	text := strings.Repeat("x", 1<<20)
	first := s.put("a", text).Replicas
	s.checkpoint("c")
	require.NoError(t, s.DeleteBlock(t.Context(), "s", "a", nil))
	holders := func() (n int) {
		status, err := s.Status(t.Context())
		require.NoError(t, err)
		for _, e := range status.Edges {
			if s.federation.Node(e.ID).Running() && e.UsedBytes >= 1<<20 {
				n++
			}
		}
		return n
	}
	for _, r := range first {
		s.federation.Node(r.Edge).Kill()
		require.Eventually(t, func() bool {
			status, err := s.Status(t.Context())
			return err == nil && status.UnderProtected == 0 && holders() == len(first)
		}, patience, often)
	}
	require.True(t, s.cat("c") == "a="+text)
	require.NoError(t, s.DeleteCheckpoint(t.Context(), "s", "c", nil))
	require.Eventually(t, func() bool { return holders() == 0 }, patience, often)
}

func TestARestoreOutlivesItsLeader(t *testing.T) {
	s, ctx := newStore(t, sim.Options{}, client.StreamSettings{}), t.Context()
	s.put("a", "then")
	s.checkpoint("c")
	s.put("a", "now")
	s.fill(5)
	fogs := s.federation.Fogs()
	s.Client = fogs[1].Client()
	tailed := make(chan string, 1)
	go func() {
		for b, err := range s.Tail(ctx, "s", &client.TailOptions{AfterSeq: 5001, Follow: true}) {
			tailed <- fmt.Sprint(b.ID, b.Seq, err)
			return
		}
	}()
	restored := s.beginRestore("c")
	fogs[0].Kill()
	assert.Equal(t, "a=then", s.cat(""), "a reader waits for the whole")
	s.put("b", "later")
	require.NoError(t, <-restored)
	assert.Equal(t, "a=then b=later", s.cat(""))
	assert.Equal(t, "b5002 <nil>", <-tailed)
}

func TestAWatchedJobSeesNoHalfRestoredStream(t *testing.T) {
	s := newStore(t, sim.Options{Fogs: 1}, client.StreamSettings{})
	s.put("a", "one\n")
	s.checkpoint("c")
	s.put("a", "two\nlines\n")
	s.fill(2)
	var lines []int64
	for result, err := range s.WatchJob(t.Context(), client.Job{Function: "wc", Blocks: client.Query{Stream: "s", ID: "a"}}) {
		require.NoError(t, err)
		if lines = append(lines, result.Lines); len(lines) == 2 {
			break
		}
		s.restore("c")
	}
	assert.Equal(t, []int64{2, 1}, lines)
}

func TestAScheduleRunsOnTheCatalogsClock(t *testing.T) {
	s := newStore(t, sim.Options{Fogs: 1}, client.StreamSettings{CheckpointEvery: time.Hour, CheckpointKeep: 2})
	var all []client.Checkpoint
	for i := range int64(3) {
		s.put(fmt.Sprint(i), "x")
		s.federation.Advance(time.Hour)
		require.Eventually(t, func() bool {
			all, _ = s.ListCheckpoints(t.Context(), "s")
			return slices.ContainsFunc(all, func(c client.Checkpoint) bool { return c.Blocks == i+1 })
		}, patience, often)
	}
	require.Len(t, all, 2)
	assert.Equal(t, "0=x 1=x", s.cat(all[0].Name))
}

func TestRecoveryFromASurvivingReplicaKeepsCheckpoints(t *testing.T) {
	s, ctx := newStore(t, sim.Options{}, client.StreamSettings{}), t.Context()
	s.put("a", "first")
	s.put("same", "x")
	s.checkpoint("one")
	require.NoError(t, s.DeleteBlock(ctx, "s", "a", nil))
	s.put("a", "second")
	s.checkpoint("two")
	s.restore("one")
	// The survivor is the leader, which surely has it all.
	fogs := s.federation.Fogs()
	s.federation.Kill(fogs[1:]...)
	s.Client = fogs[0].Client()
	for _, lost := range fogs[1:] {
		require.NoError(t, lost.Wipe())
	}
	require.Eventually(t, func() bool {
		report, err := s.Recover(ctx, &client.RecoverOptions{Force: true})
		return err == nil && report.Streams == 1
	}, patience, often)
	listed := func(checkpoint string) (all []string) {
		for b, err := range s.FindBlock(ctx, client.Query{Stream: "s", Checkpoint: checkpoint}) {
			require.NoError(t, err)
			all = append(all, fmt.Sprint(b.ID, b.SizeBytes))
		}
		return all
	}
	assert.Equal(t, []string{"a5", "same1"}, listed(""))
	assert.Equal(t, []string{"a5", "same1"}, listed("one"))
	assert.Equal(t, []string{"same1", "a6"}, listed("two"))
	s.restore("two")
	assert.Equal(t, []string{"same1", "a6"}, listed(""))
}
