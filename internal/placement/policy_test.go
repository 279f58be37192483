package placement

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/overlay"
)

// rack is six edges of 0.9, e1 to e6, two to a fog.
type rack [6]model.Edge

func newRack() *rack {
	r := new(rack)
	for i := range r {
		r[i] = model.Edge{Name: fmt.Sprint("e", i+1), Store: model.ID(i + 1), Reliability: 0.9, FreeBytes: 1000, Tags: model.Labels{"n": fmt.Sprint(i + 1)}}
	}
	return r
}

func (r *rack) place(need Need, seed uint64) (names []string, err error) {
	var partitions []overlay.Partition
	var tuples []overlay.Tuple
	for edges := range slices.Chunk(r[:], 2) {
		tuples = append(tuples, overlay.NewTuple(edges))
		partitions = append(partitions, overlay.Partition{Fog: fmt.Sprint("f", len(tuples)), Tuple: tuples[len(tuples)-1], Edges: edges})
	}
	set, err := Place(need, partitions, overlay.NewMatrix(tuples), rand.New(rand.NewPCG(seed, 0)))
	for _, replica := range set {
		names = append(names, replica.Edge)
	}
	return names, err
}

func governed(p model.Policy) Need {
	p.Revision = 1
	return Need{Stream: 99, SizeBytes: 10, Settings: model.Settings{Policy: p}.WithDefaults(), WriterFog: "f1"}
}

func TestPreferencesAreGivenUpLastFirst(t *testing.T) {
	for seed := range uint64(20) {
		got, err := newRack().place(governed(model.Policy{Prefer: []model.Condition{"n>4", "n<2"}}), seed)
		require.NoError(t, err)
		require.ElementsMatch(t, []string{"e5", "e6"}, got)
		got, err = newRack().place(governed(model.Policy{Prefer: []model.Condition{"n>2", "n>5"}}), seed)
		require.NoError(t, err)
		require.Contains(t, got, "e6", "the one edge that meets both")
		require.Subset(t, []string{"e3", "e4", "e5", "e6"}, got)
		got, err = newRack().place(governed(model.Policy{Sites: []string{"f3"}}), seed)
		require.NoError(t, err)
		require.Contains(t, []string{"e5", "e6"}, got[0])
	}
}

func TestPackingWakesAsFewEdgesAsItCan(t *testing.T) {
	r, need := newRack(), governed(model.Policy{Strategy: model.Pack})
	r[5].Tenancy.Others = []model.ID{7}
	got, err := r.place(need, 1)
	require.NoError(t, err)
	require.Equal(t, []string{"e6", "e1"}, got)

	r[2].Tenancy.Others, r[3].Tenancy.Others, r[3].FreeBytes = []model.ID{7}, []model.ID{7}, 20
	got, _ = r.place(need, 1)
	require.Equal(t, []string{"e4", "e6"}, got, "the least room that will do, in two partitions")
}

func TestFastestFollowsTheRates(t *testing.T) {
	need := governed(model.Policy{Strategy: model.Fastest})
	need.Rate = func(e *model.Edge) float64 { return float64(e.Store) }
	got, err := newRack().place(need, 1)
	require.NoError(t, err)
	require.Equal(t, []string{"e6", "e4"}, got)
}

func TestARefusalNamesTheConstraintThatRulesOutTheLastEdges(t *testing.T) {
	r := newRack()
	r[5].Tenancy.Claims = []model.Claim{{Stream: 1, Revision: 1, Tenant: "rival"}}
	for want, p := range map[string]model.Policy{
		"--require n<4":        {Require: []model.Condition{"n>2", "n<4"}},
		"--avoid-tenant rival": {Require: []model.Condition{"n>4"}, Avoid: []string{"rival"}},
		"--isolated":           {Require: []model.Condition{"n>4"}, Isolated: true},
	} {
		_, err := r.place(governed(p), 1)
		require.ErrorIs(t, err, model.TargetUnmet)
		require.ErrorContains(t, err, want)
	}
}

func TestNoPolicyIsBrokenAndNoPossibleOneRefused(t *testing.T) {
	for seed := range uint64(2000) {
		rng, r := rand.New(rand.NewPCG(seed, 1)), newRack()
		bound := func() []model.Condition { return []model.Condition{model.Condition(fmt.Sprint("n>", rng.IntN(5)))} }
		need := governed(model.Policy{
			Require: bound(), Prefer: append(bound(), bound()...), Avoid: []string{"x"}[:rng.IntN(2)], Isolated: rng.IntN(4) == 0,
			Strategy: []string{model.Balanced, model.Pack}[rng.IntN(2)], Sites: []string{"f2", "f3"}[:rng.IntN(3)],
		})
		need.Settings.MaxReplicas = 2 + rng.IntN(2)
		var allowed []model.Replica
		for i := range r {
			r[i].Reliability = []float64{0.7, 0.9, 0.99}[rng.IntN(3)]
			r[i].Tenancy.Claims = []model.Claim{{Stream: 1, Revision: 1, Tenant: "x"}}[:rng.IntN(4)/3]
			if r[i].Objection(need.Stream, &need.Settings.Policy) == "" {
				allowed = append(allowed, model.Replica{Edge: r[i].Name, Reliability: r[i].Reliability})
			}
		}
		got, err := r.place(need, seed)
		require.Equal(t, need.Settings.Protects(strongest(allowed, need.Settings.MaxReplicas)), err == nil, "seed %d: %v", seed, err)
		chosen := slices.DeleteFunc(allowed, func(a model.Replica) bool { return !slices.Contains(got, a.Edge) })
		require.Len(t, chosen, len(got), "seed %d", seed)
		require.True(t, err != nil || (need.Settings.Protects(chosen) && len(got) <= need.Settings.MaxReplicas), "seed %d", seed)
	}
}
