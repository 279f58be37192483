package policy

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/fog"
	"github.com/elfstore/elfstore/sim"
)

func TestARequirementHoldsThroughRepairDrainAndFailover(t *testing.T) {
	r := newRig(t, sim.Options{EdgesPerFog: 3, RepairAfter: 500 * time.Millisecond})
	r.create("s", client.Policy{Require: []string{"site>=2", "slot<3"}}, 20)
	require.Subset(t, []string{"edge-2-1", "edge-2-2", "edge-3-1", "edge-3-2"}, r.edges(t, "s", 20))

	r.Kill(r.Node("fog-1"), r.Node("edge-2-1"))
	r.eventually(func(t *assert.CollectT) {
		drained, err := r.c.DrainNode(r.t.Context(), "edge-3-1")
		require.NoError(t, err)
		require.Zero(t, drained.Remaining)
		require.Equal(t, []string{"edge-2-2", "edge-3-2"}, r.edges(t, "s", 20))
	})
	r.awaitViolations(0)

	r.Kill(r.Node("edge-2-2"))
	r.eventually(func(t *assert.CollectT) {
		require.ErrorContains(t, r.put(r.c, "s", "late"), "--require slot<3 rules out the last edges")
	})
}

func TestAnImpossiblePolicyIsRefusedByName(t *testing.T) {
	r := newRig(t, sim.Options{Fogs: 1, EdgesPerFog: 3, CapacityBytes: 1 << 20})
	r.create("first", client.Policy{Tenant: "a", Strategy: "pack"}, 1)
	r.eventually(func(t *assert.CollectT) { require.NotZero(t, r.status(t)[r.edges(t, "first", 1)[0]].UsedBytes) })
	r.awaitIdle(1)
	for constraint, p := range map[string]client.Policy{
		"--require gpu=yes": {Require: []string{"gpu=yes"}},
		"--avoid-tenant a":  {AvoidTenants: []string{"a"}},
		"--isolated":        {Isolated: true},
		"--reserve":         {ReserveBytes: 2 << 20},
	} {
		err := r.try("second", p)
		require.ErrorIs(t, err, client.ErrUnavailable)
		require.ErrorContains(t, err, constraint)
	}
	require.ErrorContains(t, r.change("first", client.PolicyChange{Set: client.Policy{Require: []string{"slot=1"}}}), "--require slot=1")
	require.ErrorIs(t, r.try("second", client.Policy{Require: []string{"gpu"}}), client.ErrInvalid)
	require.ErrorIs(t, r.try("second", client.Policy{Near: "none"}), client.ErrNotFound)
	require.NoError(t, r.try("first", client.Policy{Tenant: "a", Strategy: "pack"}))
	require.ErrorIs(t, r.try("first", client.Policy{Tenant: "b", Strategy: "pack"}), client.ErrExists)
}

func TestAddingAConstraintMovesOnlyWhatBreaksIt(t *testing.T) {
	r := newRig(t, sim.Options{})
	r.create("s", client.Policy{}, 20)
	other := r.Node("fog-2").Client()
	require.NoError(t, r.put(other, "s", "20")) // so that fog-2 remembers the old settings
	before := r.places(t, "s", 21)

	require.NoError(t, r.change("s", client.PolicyChange{Set: client.Policy{Require: []string{"site=1", "site=3"}}}))
	require.NoError(t, r.put(other, "s", "21"))
	require.NotContains(t, strings.Join(r.places(t, "s", 22)[21], " "), "edge-2")
	r.awaitViolations(0)
	after := r.places(t, "s", 21)
	for i, edges := range before {
		require.Len(t, after[i], 2)
		for _, edge := range edges {
			require.Equal(t, !strings.HasPrefix(edge, "edge-2"), slices.Contains(after[i], edge), "block %d on %s", i, edge)
		}
	}
	require.NoError(t, r.change("s", client.PolicyChange{Clear: []string{"require"}}))
	require.NoError(t, r.Settle(t.Context()))
	require.Equal(t, after, r.places(t, "s", 21))
}

func TestANewConflictMovesTheStreamThatWasChanged(t *testing.T) {
	r := newRig(t, sim.Options{})
	r.create("a", client.Policy{Tenant: "a", Require: []string{"site=1"}}, 3)
	for _, p := range []client.Policy{{AvoidTenants: []string{"a"}}, {Isolated: true}} {
		r.create("b", client.Policy{Prefer: []string{"site=1"}}, 3)
		home := r.edges(t, "b", 3)
		require.Equal(t, home, r.edges(t, "a", 3))
		require.NoError(t, r.change("b", client.PolicyChange{Set: p}))
		r.awaitViolations(0)
		require.Equal(t, home, r.edges(t, "a", 3))
		require.NotContains(t, strings.Join(r.edges(t, "b", 3), " "), "edge-1")
		require.NoError(t, r.c.DropStream(t.Context(), "b"))
		r.awaitIdle(4)
	}
}

func TestCheckCountsWhatCannotBeMoved(t *testing.T) {
	r := newRig(t, sim.Options{Fogs: 1, EdgesPerFog: 2})
	_, err := r.c.CreateStream(t.Context(), "s", &client.CreateOptions{Settings: client.StreamSettings{AllowDegraded: true}})
	require.NoError(t, err)
	require.NoError(t, r.put(r.c, "s", "0"))
	require.NoError(t, r.change("s", client.PolicyChange{Set: client.Policy{Require: []string{"slot=1"}}}))
	r.awaitViolations(1)
	_, err = r.AddFog()
	require.NoError(t, err)
	_, err = r.AddEdge(r.Node("fog-2"))
	require.NoError(t, err)
	r.awaitViolations(0)
}

func TestRacingFogsCannotBreakAConflict(t *testing.T) {
	r := newRig(t, sim.Options{})
	var race sync.WaitGroup
	for i := range r.Fogs() {
		rivals := slices.Delete([]string{"0", "1", "2"}, i, i+1)
		r.create(fmt.Sprint(i), client.Policy{Tenant: fmt.Sprint(i), AvoidTenants: rivals, Strategy: "pack"}, 0)
	}
	errs := make([]error, 3)
	for i, f := range r.Fogs() {
		race.Go(func() { errs[i] = r.put(f.Client(), fmt.Sprint(i), "0") })
	}
	race.Wait()
	var used []string
	for i, err := range errs {
		if err != nil { // a rival's abandoned copy may have been in the way
			r.eventually(func(t *assert.CollectT) { require.NoError(t, r.put(r.c, fmt.Sprint(i), "0")) })
		}
		used = append(used, r.edges(t, fmt.Sprint(i), 1)...)
	}
	require.Len(t, slices.Compact(slices.Sorted(slices.Values(used))), 6)
	r.awaitViolations(0)
}

func TestAReservationOutlastsOtherStreamsAndItsEdges(t *testing.T) {
	r := newRig(t, sim.Options{Fogs: 1, EdgesPerFog: 2, CapacityBytes: 30 * blockBytes, RepairAfter: 500 * time.Millisecond})
	r.create("vip", client.Policy{ReserveBytes: 20 * blockBytes}, 0)
	r.create("greedy", client.Policy{}, 0)
	stored := 0
	for r.put(r.c, "greedy", fmt.Sprint(stored)) == nil {
		stored++
	}
	require.InDelta(t, 9, stored, 1)
	for i := range 17 {
		require.NoError(t, r.put(r.c, "vip", fmt.Sprint(i)))
	}
	_, err := r.AddEdge(r.Node("fog-1"))
	require.NoError(t, err)
	r.Kill(r.Node("edge-1-1"))
	r.eventually(func(t *assert.CollectT) { require.Equal(t, []string{"edge-1-2", "edge-1-3"}, r.edges(t, "vip", 17)) })
	r.awaitViolations(0)
}

func TestOptimizeShowsItsMovesAndThenMakesThem(t *testing.T) {
	r := newRig(t, sim.Options{})
	scatter(r)
	plan, err := r.c.Optimize(t.Context(), nil)
	require.NoError(t, err)
	require.Equal(t, []int{6, 2, 2}, []int{plan.ActiveBefore, plan.ActiveAfter, len(plan.Moves)})
	require.True(t, plan.Optimal)
	r.awaitIdle(0)

	_, err = r.c.Optimize(t.Context(), &client.OptimizeOptions{Apply: true})
	require.NoError(t, err)
	r.awaitIdle(4)
	require.NoError(t, r.put(r.c, "1", "3"))
	require.Equal(t, r.edges(t, "1", 4), r.edges(t, "3", 3))
}

// scatter leaves a stream that packs on each site.
func scatter(r *rig) {
	for _, site := range []string{"1", "2", "3"} {
		r.create(site, client.Policy{Strategy: "pack", Require: []string{"site=" + site}}, 3)
	}
	for _, site := range []string{"1", "2", "3"} {
		require.NoError(r.t, r.change(site, client.PolicyChange{Clear: []string{"require"}}))
	}
}

func TestTheOptimiserRunsPeriodicallyIfAsked(t *testing.T) {
	r := newRig(t, sim.Options{Fog: func(c *fog.Config) { c.OptimizeEvery = time.Second }})
	scatter(r)
	r.awaitIdle(4)
}

func TestTheOptimiserMakesRoomWhenTheHeuristicFails(t *testing.T) {
	r := newRig(t, sim.Options{})
	scatter(r)
	r.awaitIdle(0)
	r.eventually(func(t *assert.CollectT) {
		require.NoError(t, r.try("alone", client.Policy{Strategy: "pack", Isolated: true}))
		require.NoError(t, r.put(r.c, "alone", "0"))
	})
	r.awaitViolations(0)
}

func TestProfilesPrefixesAndPlaces(t *testing.T) {
	r, ctx := newRig(t, sim.Options{}), t.Context()
	for _, p := range []client.Profile{
		{Name: "plant", Prefixes: []string{"plant/"}, Policy: client.Policy{Tenant: "acme", Require: []string{"site=1"}}},
		{Name: "lab", Prefixes: []string{"plant/lab/"}, Policy: client.Policy{Require: []string{"site=3"}}},
	} {
		_, err := r.Node("fog-2").Client().SetProfile(ctx, p)
		require.NoError(t, err)
	}
	r.create("plant/lab/x", client.Policy{}, 1)
	require.Equal(t, []string{"edge-3-1", "edge-3-2"}, r.edges(t, "plant/lab/x", 1))
	s, err := r.c.GetStreamMeta(ctx, "plant/lab/x", nil)
	require.NoError(t, err)
	require.Equal(t, client.Policy{Tenant: "acme", Require: []string{"site=3"}, Profile: "lab"}, s.Settings.Policy)

	r.create("beside", client.Policy{Near: "plant/lab/x"}, 1)
	require.Contains(t, r.places(t, "beside", 1)[0][0], "edge-3")
	r.create("there", client.Policy{Site: "fog-2"}, 1)
	require.Contains(t, r.places(t, "there", 1)[0][0], "edge-2")

	require.NoError(t, r.c.DeleteProfile(ctx, "lab"))
	require.ErrorIs(t, r.try("y", client.Policy{Profile: "lab"}), client.ErrNotFound)
	var found []string
	for e, err := range r.c.FindEdges(ctx, "site>1", "slot=2") {
		require.NoError(t, err)
		found = append(found, e.ID)
	}
	require.Equal(t, []string{"edge-2-2", "edge-3-2"}, found)
}

func TestAPolicySurvivesTheLossOfEveryFog(t *testing.T) {
	r := newRig(t, sim.Options{Fogs: 1, EdgesPerFog: 3})
	policy := client.Policy{Tenant: "a", Require: []string{"slot>1"}}
	r.create("s", policy, 2)
	require.NoError(t, r.Node("fog-1").Wipe())
	require.NoError(t, r.Node("fog-1").Start())
	r.eventually(func(t *assert.CollectT) {
		_, err := r.c.Recover(r.t.Context(), nil)
		require.NoError(t, err)
		s, err := r.c.GetStreamMeta(r.t.Context(), "s", &client.MetaOptions{Latest: true})
		require.NoError(t, err)
		require.Equal(t, policy, s.Settings.Policy)
	})
}
