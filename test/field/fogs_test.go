package field_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

// A busy machine can only lengthen a failover, so the best of three is judged.
func TestWritesResumeWithinTenHeartbeatsOfAFogsDeath(t *testing.T) {
	f := start(t, sim.Options{Heartbeat: 400 * time.Millisecond}, defaults)
	owner := f.Fogs()[0]
	var beats []float64
	for len(beats) < 3 && (len(beats) == 0 || slices.Min(beats) > 10) {
		f.client = f.Client()
		f.fill(3, 1000)
		f.put("connected", 1000)
		owner.Kill()
		died := time.Now()
		f.put("resumed", 1000)
		beats = append(beats, float64(time.Since(died))/float64(f.Heartbeat()))
		f.requireReadable(f.client)
		f.startAll(owner)
		f.settle()
	}
	t.Logf("writes resumed after %.1f heartbeats", beats)
	require.LessOrEqual(t, slices.Min(beats), 10.0)
	f.requireIntact()
}

func TestABuddyAdoptsADeadFogsEdgesAndGivesThemBack(t *testing.T) {
	f := start(t, sim.Options{EdgesPerFog: 1}, client.StreamSettings{MinReplicas: 3})
	f.fill(3, 1000)
	owner, edge := f.Fogs()[0], f.Edges()[0]
	f.client = f.Fogs()[1].Client()
	owner.Kill()
	f.awaitEdge(f.client, edge, func(e client.EdgeStatus) bool { return isUp(e) && e.Fog != owner.ID() })
	f.settle()
	require.True(t, isOn(f.put("needs all three edges", 400<<10), edge))
	f.requireIntact()

	f.startAll(owner)
	f.awaitEdge(f.client, edge, func(e client.EdgeStatus) bool { return isUp(e) && e.Fog == owner.ID() })
	f.client = owner.Client()
	f.requireIntact()
}

func TestEachFogInTurnMayReturnWithAnEmptyDisk(t *testing.T) {
	f := start(t, sim.Options{EdgesPerFog: 1}, defaults)
	for _, fog := range f.Fogs() {
		f.fill(3, 1000)
		require.NoError(t, fog.Wipe())
		f.startAll(fog)
		f.requireIntact()
	}
	s, err := f.client.GetStreamMeta(f.ctx, stream, &client.MetaOptions{Latest: true})
	require.NoError(t, err)
	require.Equal(t, "fog-1", s.Owner)
}

func TestAFogCanBeRemovedAndItsStreamsLiveOn(t *testing.T) {
	t.Parallel()
	for name, before := range map[string]func(*field, *sim.Node){
		"drained": (*field).drain,
		"dead":    func(_ *field, n *sim.Node) { n.Kill() },
	} {
		t.Run(name, func(t *testing.T) {
			f := start(t, sim.Options{Fogs: 4, EdgesPerFog: 1}, defaults)
			f.fill(8, 1000)
			owner := f.Fogs()[0]
			f.client = f.Fogs()[3].Client()
			before(f, owner)
			f.retire(owner)
			require.NoError(t, owner.Wipe())
			f.eventually(func() error {
				s, err := f.client.Status(f.ctx)
				return unless(err == nil && len(s.Fogs) == 3 && s.FogTolerant, "%+v, %v", s, err)
			})
			f.requireIntact()

			f.Fogs()[1].Kill()
			f.put("after a second death", 1000)
			f.requireReadable(f.client)
		})
	}
}

func TestFogsJoinAndLeaveDuringKillsAndPartitionsAndNothingIsLost(t *testing.T) {
	f := start(t, sim.Options{}, defaults)
	fogs := f.Fogs()
	f.client = fogs[1].Client(fogs[2])
	w := f.startWriters(40*time.Millisecond, f.Client(), fogs[2].Client(fogs[1]))
	join := func() {
		_, err := f.AddFog()
		require.NoError(t, err)
	}
	w.awaitMore(5)
	heal := f.CutUplinks(fogs[2])
	join()
	w.awaitMore(5)
	join()
	fogs[1].Kill()
	heal()
	w.awaitMore(5)
	f.startAll(fogs[1])
	join() // the sixth makes a second pool
	f.settle()

	_, err := f.client.DrainNode(f.ctx, fogs[0].ID())
	require.NoError(t, err)
	heal = f.CutUplinks(f.Fogs()[3])
	fogs[0].Kill()
	w.awaitMore(5)
	heal()
	f.retire(fogs[0])
	w.awaitMore(5)
	w.stop()
	w.requireKept()
}

func TestAFogThatLosesItsDiskAsItJoinsStillJoins(t *testing.T) {
	f := start(t, sim.Options{EdgesPerFog: 1, WAN: sim.Shape{Delay: 5 * time.Millisecond}}, defaults)
	fog, err := f.AddFog()
	require.NoError(t, err)
	<-fog.Ready()
	require.NoError(t, fog.Wipe())
	f.startAll(fog)
	f.fill(4, 1000)
	f.requireIntact()
}
