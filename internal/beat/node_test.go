package beat

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/filter"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/overlay"
)

// Links stall and drain late, leaders move, indexes are rebuilt and the roster
// is reordered, each fog learning of it in its own time.
func TestRoutingMissesNothingOlderThanThreeHeartbeats(t *testing.T) {
	type fact struct {
		catalog model.ID
		value   string
		at      time.Duration
	}
	for seed := range uint64(30) {
		rng := rand.New(rand.NewPCG(seed, 0))
		n := newNetwork(t, 1+rng.IntN(13))
		anyFog := func() *testFog { return n.fogs[n.names[rng.IntN(len(n.names))]] }
		var facts []fact
		version, slots := uint64(1), slices.Clone(n.names)
		for step := range 100 {
			if f := anyFog(); len(f.led) > 0 {
				l := f.led[0]
				facts = append(facts, fact{l.ID, fmt.Sprint(step), n.now})
				l.Index.Add("k", fmt.Sprint(step))
				if rng.IntN(8) == 0 {
					l.Term, l.Index, f.led = l.Term+1, overlay.NewIndex(4), f.led[1:]
					for _, old := range facts {
						if old.catalog == l.ID {
							l.Index.Add("k", old.value)
						}
					}
					heir := anyFog()
					heir.led = append(heir.led, l)
				}
			}
			for _, f := range []*testFog{anyFog(), anyFog(), anyFog()} {
				if l := f.links[anyFog().self]; l != nil {
					l.stalled = !l.stalled
				}
			}
			if step%40 == 39 {
				version++
				rng.Shuffle(len(slots), func(i, j int) { slots[i], slots[j] = slots[j], slots[i] })
			}
			anyFog().SetRoster(version, overlay.NewTopology(slots, 2))
			n.run(1)
			old := slices.DeleteFunc(slices.Clone(facts), func(f fact) bool { return n.now-f.at < model.MissedBeats*heartbeat })
			for _, f := range old[max(len(old)-3, 0):] {
				for _, name := range n.names {
					require.True(t, slices.Contains(n.route(name, f.value), f.catalog), "seed %d, step %d, at %s", seed, step, name)
				}
			}
		}

		for _, f := range n.fogs {
			f.SetRoster(version, overlay.NewTopology(slots, 2))
			for _, l := range f.links {
				l.stalled = false
			}
		}
		n.run(60)
		for name, f := range n.fogs {
			last := facts[len(facts)-1]
			require.Equal(t, []model.ID{last.catalog}, n.route(name, last.value), "seed %d, healed", seed)
			require.Len(t, f.View().Partitions, len(n.names), "seed %d, healed", seed)
			require.Len(t, f.links, len(f.topology.Buddies(name))+len(f.topology.Neighbors(name)), "seed %d, healed", seed)
		}
	}
}

func TestNeighborsOfABuddyThatOnlyOneFogMissesNeverLeaveItsView(t *testing.T) {
	n := newNetwork(t, 12)
	n.run(4)
	f := n.fogs["f0"]
	f.links["f1"].stalled = true
	for range 3 * silenceTicks {
		n.run(1)
		require.GreaterOrEqual(t, len(f.View().Partitions), 11)
	}
	assert.False(t, f.View().Up("f1"))
	assert.Equal(t, []model.ID{2}, n.route("f0", "absent"))
}

func TestAFogIsDownAfterThreeMissedBeats(t *testing.T) {
	n := newNetwork(t, 2)
	n.run(1)
	f := n.fogs["f0"]
	f.links["f1"].stalled = true
	n.run(model.MissedBeats * TicksPerBeat)
	assert.True(t, f.View().Up("f1"))
	changes := f.Changes()
	n.run(1)
	assert.False(t, f.View().Up("f1"))
	assert.Empty(t, f.View().Listings(101))
	assert.Greater(t, f.Changes(), changes)
}

func TestAViewIsCompleteOnceAnAbsentFogHasHadThreeHeartbeats(t *testing.T) {
	node := NewNode("a", heartbeat)
	assert.False(t, node.View().Complete)
	node.SetRoster(1, overlay.NewTopology([]string{"a", "b"}, 2))
	node.Watches()
	node.Lost("b")
	for range silenceTicks + 1 {
		assert.False(t, node.View().Complete)
		node.Tick()
	}
	assert.True(t, node.View().Complete)
}

func TestDriftingClocksDoNotMakeFiltersStale(t *testing.T) {
	for _, drift := range []time.Duration{-10 * time.Millisecond, 10 * time.Millisecond} {
		n := newNetwork(t, 6)
		n.run(4)
		for range 500 {
			n.fogs["f1"].skew += drift
			n.run(1)
			require.Empty(t, n.route("f0", "absent"), "drift %s", drift)
		}
	}
}

func TestAMergeForgetsDeletedValues(t *testing.T) {
	n := newNetwork(t, 6)
	n.fogs["f4"].led[0].Index.Add("k", "v")
	n.run(4)
	f, q := n.fogs["f0"], filter.Compile(model.Selector{"k": {"v"}}, nil)
	require.Len(t, f.Plan(n.now, f.led, q, n.catalogs).Ask, 1)
	n.fogs["f4"].led[0].Index = overlay.NewIndex(2)
	n.run(2 * TicksPerBeat)
	assert.Empty(t, f.Plan(n.now, f.led, q, n.catalogs).Ask)
}

func TestEdgeListsConvergeThroughDeltas(t *testing.T) {
	n, rng := newNetwork(t, 6), rand.New(rand.NewPCG(1, 0))
	for range 50 {
		var edges []model.Edge
		for store := range model.ID(6) {
			if rng.IntN(4) > 0 {
				edges = append(edges, model.Edge{Store: store, Epoch: rng.Uint64N(2), Reliability: 0.9, FreeBytes: rng.Int64N(3) << 30})
			}
		}
		n.fogs["f4"].SetEdges(edges)
		n.run(2)
		require.Equal(t, edges, n.fogs["f0"].View().Partitions[4].Edges)
		require.Equal(t, n.fogs["f4"].View().Matrix, n.fogs["f0"].View().Matrix)
	}
}

func TestACloneIsListedTwiceWithTheHigherEpochFirst(t *testing.T) {
	n := newNetwork(t, 3)
	first, second := model.Edge{Store: 7, Epoch: 1, Reliability: 0.9}, model.Edge{Store: 7, Epoch: 2, Reliability: 0.9}
	n.fogs["f0"].SetEdges([]model.Edge{first})
	n.fogs["f2"].SetEdges([]model.Edge{second})
	n.run(1)
	assert.Equal(t, []Listing{{second, "f2"}, {first, "f0"}}, n.fogs["f0"].View().Listings(7))
}

func TestAnIdleBeatIsAFewBytesAndSmallWritesAreNoNews(t *testing.T) {
	n := newNetwork(t, 6)
	n.run(4)
	f, feed := n.fogs["f1"], n.fogs["f0"].links["f1"].feed
	assert.False(t, f.SetEdges([]model.Edge{{Name: "ef1", Store: 101, Reliability: 0.9, FreeBytes: 1<<20 + 4096}}))
	assert.Nil(t, f.Next(feed, n.now+f.skew, f.led, false))
	data, err := codec.Marshal(f.Next(feed, n.now+f.skew, f.led, true))
	require.NoError(t, err)
	assert.LessOrEqual(t, len(data), 8)
}

func receiver() *Node {
	node := NewNode("f0", heartbeat)
	node.SetRoster(1, overlay.NewTopology([]string{"f0", "f1", "f2", "f3", "f4", "f5"}, 2))
	node.Watches()
	node.Opened("f1", 0)
	return node
}

func TestAMalformedBeatRulesNothingOut(t *testing.T) {
	good := proto.CatalogChange{ID: 1, Filter: &proto.FilterChange{Delta: []byte{0}, Whole: true}}
	for name, b := range map[string]proto.FogBeat{
		"no filters":     {Catalogs: []proto.CatalogChange{good, {ID: 2}}},
		"bad filters":    {Catalogs: []proto.CatalogChange{good}, Merge: &proto.FilterChange{Delta: []byte{0xff}, Whole: true}},
		"stray delta":    {Merge: &proto.FilterChange{Delta: []byte{0}}},
		"no merge":       {Covers: []proto.CatalogChange{{ID: 1}}},
		"unknown edge":   {Sites: []proto.SiteChange{{Fog: "f1", Resized: []model.ID{1}, FreeBytes: []int64{1}}}},
		"missing figure": {Sites: []proto.SiteChange{{Fog: "f1", Resized: []model.ID{1}}}},
	} {
		node := receiver()
		_, err := node.Receive("f1", 0, &b)
		assert.ErrorIs(t, err, model.Invalid, name)
		plan := node.Plan(0, nil, filter.Compile(model.Selector{"k": {"v"}}, nil), []model.ID{1})
		assert.Equal(t, []model.ID{1}, plan.Candidates, name)
	}
}

func FuzzReceive(f *testing.F) {
	sender, index := NewNode("f1", heartbeat), overlay.NewIndex(1)
	index.Add("k", "v")
	sender.SetEdges([]model.Edge{{Name: "e", Store: 1, Reliability: 0.9, FreeBytes: 9}})
	seed, err := codec.Marshal(sender.Next(NewFeed(true), 0, []Led{{ID: 1, Term: 1, Index: index}}, true))
	require.NoError(f, err)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		var b proto.FogBeat
		if codec.Unmarshal(data, &b) != nil {
			return
		}
		node := receiver()
		if _, err := node.Receive("f1", 0, &b); err != nil {
			require.False(t, node.View().Up("f1"))
		}
		require.False(t, slices.ContainsFunc(node.View().Matrix.Counts[:], math.IsNaN))
		node.Plan(0, nil, filter.Compile(model.Selector{"k": {"v"}}, nil), []model.ID{0, 1})
		node.Next(NewFeed(true), 0, nil, true)
	})
}
