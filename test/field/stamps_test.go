package field_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/fog"
	"github.com/elfstore/elfstore/sim"
)

// A copy that has waited 3 s for its commit is otherwise taken for abandoned.
func TestARepairEndsThoughItsFirstCopyWaitsLongForItsSecond(t *testing.T) {
	const sizeBytes = 100 << 10
	slow := func(c *fog.Config) { c.RepairBytesPerSecond = sizeBytes / 5 }
	f := start(t, sim.Options{Fogs: 1, EdgesPerFog: 4, Reliabilities: []float64{0.99, 0.99, 0.9, 0.9}, RepairAfter: soon, Fog: slow},
		client.StreamSettings{Reliability: 0.9999})
	good, poor := f.Edges()[:2], f.Edges()[2:]
	for _, edge := range poor {
		require.NoError(t, edge.Stop())
		f.awaitEdge(f.client, edge, isDown)
	}
	f.put("slow", sizeBytes)
	f.startAll(poor...)
	f.settle()
	good[0].Kill() // it takes both poor edges to make up for it
	f.requireIntact()
}

// A drop spares the copies that are stamped later than itself, so the new catalog's
// clock must be ahead of the lost one's even if no copy could tell it the time.
func TestDeletesFreeSpaceAfterARecoveryThatFirstFoundNoEdges(t *testing.T) {
	t.Parallel()
	f := &field{Federation: sim.New(t, sim.Options{Fogs: 6, EdgesPerFog: -1}), t: t, ctx: t.Context(), want: map[string][]byte{}}
	for range 2 {
		_, err := f.AddEdge(f.Fogs()[0])
		require.NoError(t, err)
	}
	secondPool := f.Fogs()[3:]
	f.settle()
	f.Advance(time.Hour)
	f.settle()
	_, err := secondPool[0].Client().CreateStream(f.ctx, stream, nil)
	require.NoError(t, err)
	f.client = f.Fogs()[0].Client()
	f.put("large", 400<<10)

	f.Kill(f.Edges()...)
	f.Kill(secondPool...)
	report, err := f.client.Recover(f.ctx, &client.RecoverOptions{Force: true})
	require.NoError(t, err)
	require.Zero(t, report.Blocks)
	f.startAll(f.Edges()...)
	f.eventually(func() error {
		report, err := f.client.Recover(f.ctx, &client.RecoverOptions{Force: true})
		return unless(report.Blocks == 1, "%+v, %v", report, err)
	})
	f.requireReadable(f.client)
	f.remove("large")
	f.awaitPayloadBytesBelow(100 << 10)
}
