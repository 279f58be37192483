package placement

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/overlay"
)

// world has a partition for each list of edges, named f0, f1 and so on.
type world struct {
	partitions []overlay.Partition
	matrix     *overlay.Matrix
	rng        *rand.Rand
}

func newWorld(sites ...[]model.Edge) world {
	w := world{rng: rand.New(rand.NewPCG(1, 2))}
	var tuples []overlay.Tuple
	for i, edges := range sites {
		for j := range edges {
			edges[j].Name, edges[j].Store = fmt.Sprintf("e%d.%d", i, j), model.ID(1+i*1000+j)
		}
		tuples = append(tuples, overlay.NewTuple(edges))
		w.partitions = append(w.partitions, overlay.Partition{Fog: fmt.Sprint("f", i), Tuple: tuples[i], Edges: edges})
	}
	w.matrix = overlay.NewMatrix(tuples)
	return w
}

func edges(reliabilities ...float64) (list []model.Edge) {
	for _, r := range reliabilities {
		list = append(list, model.Edge{Reliability: r, FreeBytes: 100})
	}
	return list
}

func (w world) place(need Need) ([]model.Replica, error) {
	need.Settings = need.Settings.WithDefaults()
	return Place(need, w.partitions, w.matrix, w.rng)
}

func (w world) replica(partition, edge int) model.Replica {
	return replicaOn(&w.partitions[partition], &w.partitions[partition].Edges[edge])
}

func spread(set []model.Replica) int {
	fogs := map[string]bool{}
	for _, r := range set {
		fogs[r.Fog] = true
	}
	return len(fogs)
}

func TestReplicaCountsFollowTheEdges(t *testing.T) {
	for _, c := range []struct {
		target float64
		world  world
		want   int
	}{
		{0.999, newWorld(edges(0.80), edges(0.91), edges(0.95)), 3},
		{0.999, newWorld(edges(0.95), edges(0.99)), 2},
		{0.9999, newWorld(edges(0.9, 0.9), edges(0.9, 0.9), edges(0.9), edges(0.9), edges(0.9)), 4},
		{0.5, newWorld(edges(0.9), edges(0.9), edges(0.9)), model.DefaultMinReplicas},
	} {
		set, err := c.world.place(Need{Settings: model.Settings{Reliability: c.target}})
		require.NoError(t, err)
		assert.Len(t, set, c.want)
		assert.Equal(t, c.want, spread(set))
	}
}

func TestARefusalNamesItsCauseAndTheBestAvailable(t *testing.T) {
	w := newWorld(edges(0.9, 0.5), edges(0.9))
	set, err := w.place(Need{Settings: model.Settings{Reliability: 0.999, MaxReplicas: 2}})
	assert.ErrorIs(t, err, model.TargetUnmet)
	assert.ErrorContains(t, err, "the best available is 99%")
	assert.ElementsMatch(t, []model.Replica{w.replica(0, 0), w.replica(1, 0)}, set)

	_, err = w.place(Need{Settings: model.Settings{MinReplicas: 4}})
	assert.ErrorContains(t, err, "needs 4 replicas but 3 edges are usable")
	_, err = w.place(Need{SizeBytes: 101})
	assert.ErrorIs(t, err, model.NoSpace)
	_, err = newWorld().place(Need{})
	assert.ErrorIs(t, err, model.TargetUnmet)
}

func TestTheFirstReplicaIsTheWriters(t *testing.T) {
	w := newWorld(edges(0.99), edges(0.999), edges(0.5, 0.6))
	need := Need{Settings: model.Settings{MinReplicas: 1}, WriterEdge: "e2.0", WriterFog: "f0"}
	set, err := w.place(need)
	require.NoError(t, err)
	assert.Equal(t, w.replica(2, 0), set[0])

	need.Exclude = func(e model.Edge) bool { return e.Name == "e2.0" }
	set, _ = w.place(need)
	assert.Equal(t, w.replica(2, 1), set[0], "else the partition of the writer's edge")

	need.Settings.MaxReplicas = 1
	set, err = w.place(need)
	require.NoError(t, err)
	assert.NotEqual(t, "f2", set[0].Fog, "the target outranks the writer")
}

func TestTheWalkAlternatesAmongRoomyPartitionsAndTakesComplementaryEdges(t *testing.T) {
	site := func(reliability float64, free int64) []model.Edge {
		return []model.Edge{
			{Reliability: reliability + 0.02, FreeBytes: free + 10}, {Reliability: reliability, FreeBytes: free + 10},
			{Reliability: reliability + 0.02, FreeBytes: free}, {Reliability: reliability, FreeBytes: free},
		}
	}
	w := newWorld(site(0.95, 1000), site(0.8, 1000), site(0.95, 100), site(0.8, 100))
	copies := map[string]float64{}
	for range 2000 {
		set, err := w.place(Need{Settings: model.Settings{Reliability: 0.9}})
		require.NoError(t, err)
		for _, r := range set {
			copies[r.Fog]++
			copies[r.Edge]++
		}
	}
	assert.InEpsilon(t, copies["f0"], copies["f1"], 0.05, "the HH and HL fogs take turns")
	assert.Greater(t, copies["f1"], 10*(copies["f2"]+copies["f3"]), "roomy fogs come first")
	for _, order := range [][]string{{"e0.1", "e0.0", "e0.3", "e0.2"}, {"e1.0", "e1.1", "e1.2", "e1.3"}} {
		for i := range 3 {
			assert.Greater(t, copies[order[i]], copies[order[i+1]], "weak edges of the reliable fog, strong edges of the other")
		}
		assert.Positive(t, copies[order[3]], "no edge is left idle")
	}
}

func TestAClonedStoreCountsOnce(t *testing.T) {
	w := newWorld(edges(0.99), edges(0.99))
	w.partitions[1].Edges[0].Store = w.partitions[0].Edges[0].Store
	set, err := w.place(Need{})
	assert.ErrorIs(t, err, model.TargetUnmet)
	assert.Len(t, set, 1)
}

func TestSurplusKeepsTheSpread(t *testing.T) {
	w := newWorld(edges(0.9, 0.99), edges(0.9))
	have := []model.Replica{w.replica(0, 0), w.replica(0, 1), w.replica(1, 0)}
	assert.Equal(t, have[1:2], Surplus(model.Settings{}.WithDefaults(), have, w.rng))
	assert.Empty(t, Surplus(model.Settings{Reliability: 0.9999}.WithDefaults(), have, w.rng))
}

// bruteForce tries every subset. It returns the least loss, and the sets that protect.
func bruteForce(s model.Settings, all []model.Replica) (least model.Loss, good [][]model.Replica) {
	least = 1
	for mask := range 1 << len(all) {
		var set []model.Replica
		for i, r := range all {
			if mask>>i&1 == 1 {
				set = append(set, r)
			}
		}
		if len(set) <= s.MaxReplicas {
			if least = min(least, model.LossOf(set)); s.Protects(set) {
				good = append(good, set)
			}
		}
	}
	return least, good
}

func randomCase(seed uint64) (w world, need Need, usable []model.Replica) {
	rng := rand.New(rand.NewPCG(seed, 0))
	sites := make([][]model.Edge, 1+rng.IntN(9))
	for range rng.IntN(10) {
		i := rng.IntN(len(sites))
		sites[i] = append(sites[i], model.Edge{Reliability: []float64{0.5, 0.8, 0.9, 0.9, 0.95, 0.999}[rng.IntN(6)], FreeBytes: rng.Int64N(100)})
	}
	w = newWorld(sites...)
	w.rng = rng
	low, banned, repair := 1+rng.IntN(3), fmt.Sprintf("e%d.0", rng.IntN(9)), rng.IntN(2) == 0
	need = Need{
		Settings:  model.Settings{Reliability: []float64{0.9, 0.99, 0.999, 0.99999}[rng.IntN(4)], MinReplicas: low, MaxReplicas: low + rng.IntN(4)},
		SizeBytes: 10, Exclude: func(e model.Edge) bool { return e.Name == banned },
	}
	if !repair {
		need.WriterEdge, need.WriterFog = fmt.Sprintf("e%d.1", rng.IntN(9)), fmt.Sprint("f", rng.IntN(9))
	}
	for i, site := range sites {
		for j, e := range site {
			if repair && rng.IntN(3) == 0 {
				need.Have = append(need.Have, w.replica(i, j))
			} else if e.FreeBytes >= need.SizeBytes && e.Name != banned {
				usable = append(usable, w.replica(i, j))
			}
		}
	}
	return w, need, usable
}

func TestPlaceAgreesWithBruteForce(t *testing.T) {
	for seed := range uint64(5000) {
		w, need, usable := randomCase(seed)
		s := need.Settings
		add, err := w.place(need)
		least, good := bruteForce(s, slices.Concat(need.Have, usable))
		require.Equal(t, len(good) > 0, err == nil, "seed %d: %v", seed, err)
		for i, r := range add {
			require.True(t, slices.Contains(usable, r) && !holds(add[:i], r.Store), "seed %d", seed)
		}

		all := slices.Concat(need.Have, add)
		surplus := Surplus(s, all, w.rng)
		kept := slices.DeleteFunc(slices.Clone(all), func(r model.Replica) bool { return slices.Contains(surplus, r) })
		require.LessOrEqual(t, len(kept), s.MaxReplicas, "seed %d", seed)
		if err == nil {
			require.True(t, s.Protects(kept), "seed %d", seed)
		} else {
			require.InEpsilon(t, float64(least), float64(model.LossOf(kept)), 1e-6, "seed %d", seed)
		}
		if len(need.Have) == 0 {
			require.Empty(t, surplus, "seed %d", seed)
		}

		need.Have = kept
		again, _ := w.place(need)
		require.Empty(t, again, "seed %d: repair would never rest", seed)
		require.Empty(t, Surplus(s, kept, w.rng), "seed %d", seed)
	}
}

func TestCopiesShareAPartitionOnlyWhenTheyMust(t *testing.T) {
	for seed := range uint64(5000) {
		w, need, usable := randomCase(seed)
		need.Have, need.WriterEdge, need.WriterFog = nil, "", ""
		need.Exclude = func(e model.Edge) bool { return !holds(usable, e.Store) }
		set, err := w.place(need)
		if err != nil || spread(set) == len(set) || spread(set) == spread(usable) {
			continue
		}
		_, good := bruteForce(need.Settings, usable)
		for _, other := range good {
			require.LessOrEqual(t, spread(other), spread(set), "seed %d: %v beats %v", seed, other, set)
		}
	}
}

func BenchmarkPlaceAmong100000Edges(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 0))
	sites := make([][]model.Edge, 1000)
	for i := range sites {
		for range 100 {
			sites[i] = append(sites[i], model.Edge{Reliability: 0.8 + 0.19*rng.Float64(), FreeBytes: rng.Int64N(1 << 36)})
		}
	}
	w := newWorld(sites...)
	for _, target := range []float64{0.999, 0.99999999, 0.99999999999} {
		b.Run(fmt.Sprint(target), func(b *testing.B) {
			for b.Loop() {
				_, _ = w.place(Need{Settings: model.Settings{Reliability: target}, WriterFog: "f500"})
			}
		})
	}
}
