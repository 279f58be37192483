package policy

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/fog"
	"github.com/elfstore/elfstore/sim"
)

// outage keeps an edge away until it is lost, and brings it back.
func (r *rig) outage(name string) {
	r.Node(name).Crash()
	r.eventually(func(t *assert.CollectT) { require.Equal(t, "lost", r.status(t)[name].State) })
	require.NoError(r.t, r.Node(name).Start())
	r.eventually(func(t *assert.CollectT) { require.Equal(t, "up", r.status(t)[name].State) })
}

func TestReplicasFollowLearnedReliability(t *testing.T) {
	halfLife := time.Hour
	r := newRig(t, sim.Options{Fogs: 1, EdgesPerFog: 3, Reliabilities: []float64{0.9, 0.9, 0.8}, RepairAfter: time.Second, Fog: func(c *fog.Config) { c.LearnHalfLife = halfLife }})
	r.create("s", client.Policy{Require: []string{"slot<3"}}, 1)
	for outages := 0; r.status(t)["edge-1-1"].Reliability == 0.9; outages++ {
		require.Less(t, outages, 17)
		r.outage("edge-1-1")
	}
	require.NoError(t, r.change("s", client.PolicyChange{Clear: []string{"all"}}))
	r.eventually(func(t *assert.CollectT) { require.Len(t, r.edges(t, "s", 1), 3) })

	learned := r.status(t)["edge-1-1"]
	require.Equal(t, 0.9, learned.DeclaredReliability)
	require.NoError(t, r.Node("fog-1").Stop())
	require.NoError(t, r.Node("edge-1-1").Restart())
	require.NoError(t, r.Node("fog-1").Start())
	require.NoError(t, r.Settle(t.Context()))
	require.Equal(t, learned.Reliability, r.status(t)["edge-1-1"].Reliability)

	halfLife = time.Second
	require.NoError(t, r.Node("fog-1").Restart())
	r.eventually(func(t *assert.CollectT) {
		require.Equal(t, 0.9, r.status(t)["edge-1-1"].Reliability)
		require.Len(t, r.edges(t, "s", 1), 2)
	})
}

func TestOutagesOfTheFogAreNotHeldAgainstItsEdges(t *testing.T) {
	// So short a wait makes any outage that is counted cost the most that one can.
	r := newRig(t, sim.Options{Fogs: 1, RepairAfter: 100 * time.Millisecond, Fog: func(c *fog.Config) { c.LearnHalfLife = time.Hour }})
	f := r.Node("fog-1")
	for range 2 {
		heal := r.Isolate(r.Edges()...)
		r.eventually(func(t *assert.CollectT) { require.Equal(t, "lost", r.status(t)["edge-1-1"].State) })
		<-time.After(8 * r.Heartbeat()) // the length of the outage
		heal()
		require.NoError(t, r.Settle(t.Context()))
	}
	for range 2 {
		for _, n := range append(r.Edges(), f) {
			require.NoError(t, n.Stop())
		}
		for _, n := range r.Nodes() {
			require.NoError(t, n.Start())
		}
		require.NoError(t, r.Settle(t.Context()))
	}
	for _, e := range r.status(t) {
		require.Equal(t, 0.9, e.Reliability)
	}
}

func TestLearningCanBeTurnedOff(t *testing.T) {
	r := newRig(t, sim.Options{Fogs: 1, RepairAfter: time.Second, Fog: func(c *fog.Config) { c.NoLearning = true }})
	for range 4 {
		r.outage("edge-1-1")
	}
	require.Equal(t, 0.9, r.status(t)["edge-1-1"].Reliability)
}

func (r *rig) read(t require.TestingT, c *sim.Client, stream string) (data string, cached int) {
	reader, err := c.GetBlock(r.t.Context(), stream, "0", nil)
	require.NoError(t, err)
	defer reader.Close()
	bytes, err := io.ReadAll(reader)
	require.NoError(t, err)
	b, err := c.StatBlock(r.t.Context(), stream, "0")
	require.NoError(t, err)
	require.Len(t, b.Replicas, 2)
	return string(bytes), len(b.Cached)
}

func (r *rig) heat(c *sim.Client, stream string) {
	r.t.Helper()
	r.eventually(func(t *assert.CollectT) {
		_, cached := r.read(t, c, stream)
		require.Equal(t, 1, cached)
		require.Equal(t, 3, r.idle(t))
	})
}

func TestAHotBlockGainsACopyThatIsNeverStale(t *testing.T) {
	r, ctx := newRig(t, sim.Options{Fog: func(c *fog.Config) { c.ColdAfter = time.Hour }}), t.Context()
	far := r.Node("fog-3").Client()
	r.create("s", client.Policy{Prefer: []string{"site=1"}}, 1)
	r.create("bound", client.Policy{Require: []string{"site=1"}}, 1)
	for range 10 {
		r.read(t, far, "bound")
	}
	r.heat(far, "s") // by now the other has had its turn, and one edge alone has woken

	_, err := r.c.UpdateBlock(ctx, "s", "0", strings.NewReader(content("x")), nil)
	require.NoError(t, err)
	data, _ := r.read(t, far, "s")
	require.Equal(t, content("x"), data)
	r.awaitIdle(4)

	r.heat(far, "s")
	require.NoError(t, r.Node("fog-3").Restart())
	r.awaitIdle(4)

	r.heat(far, "s")
	r.Kill(r.Node("edge-3-1"), r.Node("edge-3-2"))
	data, _ = r.read(t, far, "s")
	require.Equal(t, content("x"), data)
}

func TestACopyGoesWhenColdAndStaysWithinTheBudget(t *testing.T) {
	r := newRig(t, sim.Options{Fog: func(c *fog.Config) { c.ColdAfter, c.CacheBytes = 3*time.Second, blockBytes }})
	far := r.Node("fog-3").Client()
	for _, name := range []string{"a", "b"} {
		r.create(name, client.Policy{Prefer: []string{"site=1"}}, 1)
	}
	r.heat(far, "a")
	r.eventually(func(t *assert.CollectT) {
		_, cached := r.read(t, far, "b")
		require.Equal(t, 1, cached)
	})
	a, err := far.StatBlock(t.Context(), "a", "0")
	require.NoError(t, err)
	require.Empty(t, a.Cached)
	r.awaitIdle(4)
}
