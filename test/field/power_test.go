package field_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

func TestAcknowledgedBlocksSurviveEveryNodeLosingPower(t *testing.T) {
	f := start(t, sim.Options{EdgesPerFog: 1}, defaults)
	w := f.startWriters(5*time.Millisecond, f.Client(), f.Client(), f.Fogs()[1].Client(), f.Edges()[2].Client())
	for range 3 {
		w.awaitMore(20)
		f.Kill(f.Nodes()...)
		f.startAll(f.Nodes()...)
	}
	w.awaitMore(5)
	w.stop()
	w.requireKept()
}

func TestAPowerCutReusesNoSequenceNumber(t *testing.T) {
	f := start(t, sim.Options{EdgesPerFog: 1}, defaults)
	last := f.put("deleted", 100)
	f.remove("deleted")
	f.Kill(f.Nodes()...)
	f.startAll(f.Nodes()...)
	f.settle()
	require.Greater(t, f.put("next", 100).Seq, last.Seq)
	f.requireIntact()
}

func TestAnEdgeThatRebootsInTimeMovesNoBytes(t *testing.T) {
	const sizeBytes = 100 << 10
	f := start(t, sim.Options{}, defaults)
	blocks := f.fill(12, sizeBytes)
	written := func() (total int64) {
		for _, edge := range f.Edges() {
			total += edge.Disk().Counters().WrittenBytes
		}
		return total
	}
	before, edge := written(), f.Node(blocks[0].Replicas[0].Edge)
	edge.Kill()
	f.awaitEdge(f.client, edge, isDown)
	f.requireReadable(f.client)
	f.linger(5)
	f.startAll(edge)
	f.requireIntact()
	f.linger(5)
	require.Less(t, written()-before, int64(sizeBytes))
	for _, block := range blocks {
		require.ElementsMatch(t, block.Replicas, f.stat(block.ID).Replicas)
	}
}

func TestBootingIn1970AndJumpingToTodayHarmsNothing(t *testing.T) {
	f := start(t, sim.Options{EdgesPerFog: 1}, client.StreamSettings{MaxAge: time.Hour})
	first := f.put("before", 100)
	setWalls := func(to time.Time) {
		for _, n := range f.Nodes() {
			n.SetWall(to)
		}
	}
	f.Kill(f.Nodes()...)
	setWalls(time.Unix(0, 0))
	require.NoError(t, f.Fogs()[2].Wipe(), "so that one joins anew in 1970")
	f.startAll(f.Nodes()...)
	f.settle()
	second := f.put("in 1970", 100)
	require.Equal(t, 1970, second.Time.Year())
	lease, err := f.client.OpenStream(f.ctx, stream, time.Hour)
	require.NoError(t, err)

	setWalls(time.Now())
	f.linger(10)
	third := f.put("today", 100)
	require.Equal(t, []uint64{1, 2, 3}, []uint64{first.Seq, second.Seq, third.Seq})
	_, err = f.Client().OpenStream(f.ctx, stream, time.Hour)
	require.ErrorIs(t, err, client.ErrLease)
	_, err = f.client.RenewLease(f.ctx, stream, lease.Key, 0)
	require.NoError(t, err)
	f.requireIntact()
}
