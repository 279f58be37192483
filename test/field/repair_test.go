package field_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/sim"
)

// awaitRepair reads all the while, until no block counts on the edges.
func (f *field) awaitRepair(lost ...*sim.Node) {
	f.t.Helper()
	f.eventually(func() error {
		f.requireReadable(f.client)
		for id := range f.want {
			block := f.stat(id)
			for _, edge := range lost {
				if block.UnderProtected || isOn(block, edge) {
					return fmt.Errorf("%s is on %v", id, block.Replicas)
				}
			}
		}
		return nil
	})
}

func TestALostEdgesBlocksReturnToTargetAndReadsNeverFail(t *testing.T) {
	f := start(t, sim.Options{RepairAfter: soon, Reliabilities: []float64{0.8, 0.99, 0.91, 0.95}}, client.StreamSettings{Reliability: 0.999})
	f.put("large", 600<<10)
	edge := f.Node(f.fill(15, 2000)[0].Replicas[0].Edge)
	edge.Kill()
	f.awaitRepair(edge)
	f.requireIntact()
}

func TestAWholeSiteMayDie(t *testing.T) {
	f := start(t, sim.Options{RepairAfter: soon}, defaults)
	f.fill(12, 2000)
	site := f.Fogs()[0].Site()
	f.client = f.Fogs()[1].Client()
	f.Kill(site...)
	f.awaitRepair(site...)
	f.requireIntact()
}

func TestAnEdgeThatReturnsEmptyIsMadeUpFor(t *testing.T) {
	f := start(t, sim.Options{EdgesPerFog: 1, RepairAfter: soon}, client.StreamSettings{MinReplicas: 3})
	f.fill(6, 2000)
	edge := f.Edges()[1]
	require.NoError(t, edge.Wipe())
	f.startAll(edge)
	f.requireIntact()
}

func TestAnEdgeThatReturnsAfterRepairBringsNothingBack(t *testing.T) {
	const sizeBytes = 300 << 10
	f := start(t, sim.Options{EdgesPerFog: 1, RepairAfter: soon}, defaults)
	edge := f.Edges()[2]
	atEdge, stale := edge.Client(), map[string][]byte{}
	for _, id := range []string{"kept", "updated", "deleted", "reused"} {
		block, err := f.tryPut(atEdge, id, sizeBytes)
		require.NoError(t, err)
		require.True(t, isOn(block, edge))
		stale[id] = f.want[id]
	}
	edge.Kill()
	f.awaitRepair(edge)
	f.put("updated", sizeBytes)
	f.remove("deleted")
	f.remove("reused")
	f.put("reused", sizeBytes)

	f.startAll(edge)
	f.awaitEdge(atEdge, edge, isUp)
	f.requireReadable(atEdge)
	_, err := f.get(atEdge, "deleted", nil)
	require.ErrorIs(t, err, client.ErrNotFound)
	for _, id := range []string{"updated", "deleted", "reused"} {
		f.awaitSoundCopies(stale[id], 0)
	}
	f.awaitSoundCopies(stale["kept"], 2)
	f.requireIntact()
}

func TestADroppedStreamStaysEmptyUnderItsReusedName(t *testing.T) {
	f := start(t, sim.Options{Fogs: 1, EdgesPerFog: 3}, defaults)
	edge := f.Node(f.put("b", 300<<10).Replicas[0].Edge)
	old := f.want["b"]
	edge.Kill()
	require.NoError(t, f.client.DropStream(f.ctx, stream))
	_, err := f.client.CreateStream(f.ctx, stream, nil)
	require.NoError(t, err)
	clear(f.want)
	f.startAll(edge)
	f.awaitSoundCopies(old, 0)
	_, err = f.get(f.client, "b", &client.GetOptions{AnyVersion: true})
	require.ErrorIs(t, err, client.ErrNotFound)
	f.requireIntact()
}

func (f *field) drain(n *sim.Node) {
	f.t.Helper()
	f.eventually(func() error {
		report, err := f.client.DrainNode(f.ctx, n.ID())
		if err != nil {
			return err
		}
		return unless(report.Remaining == 0, "%d remain on %s", report.Remaining, n.ID())
	})
}

func (f *field) retire(n *sim.Node) {
	f.t.Helper()
	f.eventually(func() error {
		report, err := f.client.RemoveNode(f.ctx, n.ID(), nil)
		if err != nil {
			return err
		}
		return unless(report.Remaining == 0, "%d remain on %s", report.Remaining, n.ID())
	})
}

func TestADrainedEdgeIsEmptiedAndOnceRemovedIsRefused(t *testing.T) {
	f := start(t, sim.Options{}, defaults)
	edge := f.Node(f.fill(12, 50<<10)[0].Replicas[0].Edge)
	f.drain(edge)
	for _, fog := range f.Fogs() {
		f.awaitEdge(fog.Client(), edge, func(e client.EdgeStatus) bool { return e.Draining })
	}
	f.fill(6, 1000)
	for id := range f.want {
		block := f.stat(id)
		require.False(t, isOn(block, edge) || block.UnderProtected, "%+v", block)
	}
	f.retire(edge)
	require.NoError(t, edge.Restart())
	f.eventually(func() error { return unless(!edge.Running(), "the removed edge still runs") })
	require.ErrorIs(t, edge.Err(), model.Removed)
	f.requireIntact()
}

func TestRemovingADeadEdgeRepairsAtOnce(t *testing.T) {
	f := start(t, sim.Options{}, defaults)
	edge := f.Node(f.fill(6, 1000)[0].Replicas[0].Edge)
	edge.Kill()
	f.retire(edge)
	f.requireIntact()
}

func TestRemovingAnEdgeWithTheOnlyCopyLosesNothing(t *testing.T) {
	f := start(t, sim.Options{Fogs: 1}, client.StreamSettings{Reliability: 0.9, MaxReplicas: 1})
	edge := f.Node(f.put("b", 1000).Replicas[0].Edge)
	edge.Kill()
	f.awaitEdge(f.client, edge, isDown)
	_, err := f.client.RemoveNode(f.ctx, edge.ID(), nil)
	require.ErrorIs(t, err, client.ErrConflict)
	f.startAll(edge)
	f.requireIntact()
}

func TestANewEdgeTakesAShareOfWhatIsStored(t *testing.T) {
	f := start(t, sim.Options{Fogs: 1, CapacityBytes: 8 << 20, RepairAfter: soon}, defaults)
	f.fill(40, 128<<10)
	edge, err := f.AddEdge(f.Fogs()[0])
	require.NoError(t, err)
	f.eventually(func() error {
		_, sizeBytes := payloadFiles(edge)
		return unless(sizeBytes > 1<<20, "the new edge holds %d bytes", sizeBytes)
	})
	f.awaitPayloadBytesBelow(2 * 50 * 128 << 10)
	f.requireIntact()
}
