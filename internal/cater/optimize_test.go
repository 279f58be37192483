package cater

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

func TestMain(m *testing.M) {
	HostSolver()
	os.Exit(m.Run())
}

// randomProblem returns a small problem and a placement that may break it. Some
// have sizes so large that the solver must round them.
func randomProblem(seed uint64) (*Problem, Placement) {
	rng := rand.New(rand.NewPCG(seed, 0))
	p, current, unit := new(Problem), Placement{}, []int64{1, 1 << 33}[rng.IntN(2)]
	kind := func() model.Labels { return model.Labels{"cpu": fmt.Sprint(rng.IntN(2))} }
	for n := range 2 + rng.IntN(3) {
		p.Nodes = append(p.Nodes, Node{ID: fmt.Sprint("n", n), Space: unit * (6 + 4*rng.Int64N(2)), Tags: kind(), Busy: rng.IntN(12) == 0})
	}
	for a := range 1 + rng.IntN(5) {
		app := App{ID: fmt.Sprint("a", a), Size: unit*rng.Int64N(5) + rng.Int64N(2), Replicas: 1 + rng.IntN(4)/3, Isolated: rng.IntN(12) == 0}
		if rng.IntN(5) == 0 {
			app.Require = kind()
		}
		if rng.IntN(2) == 0 {
			app.Conflicts = []string{fmt.Sprint("a", rng.IntN(5))}
		}
		for _, n := range rng.Perm(len(p.Nodes))[:rng.IntN(app.Replicas+1)] {
			current[app.ID] = append(current[app.ID], p.Nodes[n].ID)
		}
		p.Apps = append(p.Apps, app)
	}
	return p, current
}

// bruteForce returns the least nodes and then moves, or nil if there is no placement.
func bruteForce(p *Problem, current Placement) (best []int) {
	placed := Placement{}
	var try func(a, from int)
	try = func(a, from int) {
		switch {
		case a == len(p.Apps):
			active := placed.Active()
			for _, n := range p.Nodes {
				if n.Busy && !slices.Contains(active, n.ID) {
					active = append(active, n.ID)
				}
			}
			if cost := []int{len(active), placed.Moves(current)}; (best == nil || slices.Compare(cost, best) < 0) && len(p.Check(placed)) == 0 {
				best = cost
			}
		case len(placed[p.Apps[a].ID]) == p.Apps[a].Replicas:
			try(a+1, 0)
		default:
			id := p.Apps[a].ID
			for n := from; n < len(p.Nodes); n++ {
				placed[id] = append(placed[id], p.Nodes[n].ID)
				try(a, n+1)
				placed[id] = placed[id][:len(placed[id])-1]
			}
		}
	}
	try(0, 0)
	return best
}

func TestEverySearchEqualsBruteForce(t *testing.T) {
	seeds, feasible := uint64(600), 0
	if testing.Short() {
		seeds = 60
	}
	for seed := range seeds {
		p, current := randomProblem(seed)
		want, in := bruteForce(p, current), compile(p, current)
		searches := map[string]exactSearch{
			"branch": in.branch,
			"solver": func(_ context.Context, g goal, best *incumbent) bool {
				in.solve(g, func(l layout) { best.offer(boardOf(in, l)) })
				return true
			},
		}
		if seed < 10 && runtime.GOARCH != "arm" { // an emulated binary cannot start itself
			searches["child"] = in.delegate
		}
		for name, search := range searches {
			best := &incumbent{active: len(p.Nodes) + 1}
			fewestMoves := prove(t.Context(), best, true, search)
			if want == nil {
				require.Nil(t, best.layout, "%s, seed %d", name, seed)
				continue
			}
			plan := best.plan(p, current)
			require.Empty(t, p.Check(plan.Placement), "%s, seed %d", name, seed)
			require.Equal(t, want, []int{plan.ActiveNodes, plan.Moves}, "%s, seed %d", name, seed)
			require.True(t, plan.Optimal && fewestMoves, "%s, seed %d", name, seed)
		}

		plan, err := Optimize(t.Context(), p, current, Options{Budget: time.Minute})
		packed, packErr := Pack(t.Context(), p, Options{Budget: time.Minute})
		if want == nil {
			require.ErrorIs(t, err, model.Unavailable, "seed %d", seed)
			require.ErrorIs(t, packErr, model.Unavailable, "seed %d", seed)
			continue
		}
		feasible++
		require.NoError(t, err, "seed %d", seed)
		require.NoError(t, packErr, "seed %d", seed)
		require.Empty(t, p.Check(plan.Placement), "seed %d", seed)
		require.Empty(t, p.Check(packed.Placement), "seed %d", seed)
		require.Equal(t, want, []int{plan.ActiveNodes, plan.Moves}, "seed %d", seed)
		require.LessOrEqual(t, packed.LowerBound, want[0], "seed %d", seed)
		if placed, err := Adjust(p, current, "a0"); err == nil {
			require.Empty(t, p.Check(placed), "seed %d", seed)
			if tidied := Tidy(p, placed); tidied != nil {
				require.Empty(t, p.Check(tidied.Placement), "seed %d", seed)
				require.Positive(t, tidied.Moves, "seed %d", seed)
				require.GreaterOrEqual(t, tidied.ActiveNodes, want[0], "seed %d", seed)
			}
		}
	}
	require.Greater(t, feasible, int(seeds/3))
}

func TestASpentBudgetGivesTheBestSoFarUnproven(t *testing.T) {
	p, rng := new(Problem), rand.New(rand.NewPCG(1, 0))
	for i := range 120 {
		app := App{ID: fmt.Sprint(i), Size: 1, Replicas: 1}
		for other := range i {
			if rng.IntN(2) == 0 {
				app.Conflicts = append(app.Conflicts, fmt.Sprint(other))
			}
		}
		if p.Apps = append(p.Apps, app); i < 30 {
			p.Nodes = append(p.Nodes, Node{ID: app.ID, Space: 100})
		}
	}
	plan, err := Optimize(t.Context(), p, nil, Options{Budget: 300 * time.Millisecond})
	require.NoError(t, err)
	require.Empty(t, p.Check(plan.Placement))
	require.False(t, plan.Optimal)
	require.Less(t, plan.LowerBound, plan.ActiveNodes)
}

func TestAChangeMovesOnlyWhatBreaksIt(t *testing.T) {
	p := &Problem{
		Nodes: []Node{{ID: "A", Space: 9, Tags: model.Labels{"cpu": "arm"}}, {ID: "B", Space: 5}, {ID: "C", Space: 9}},
		Apps:  []App{{ID: "1", Size: 1, Replicas: 1}, {ID: "2", Size: 1, Replicas: 2}, {ID: "3", Size: 1, Replicas: 1}},
	}
	placed, err := Adjust(p, Placement{"1": {"A"}, "2": {"A", "B"}}, "3")
	require.NoError(t, err)
	require.Equal(t, Placement{"1": {"A"}, "2": {"A", "B"}, "3": {"B"}}, placed, "the fullest active node")

	p.Apps[1].Conflicts = []string{"1"}
	placed, err = Adjust(p, placed, "2")
	require.NoError(t, err)
	require.Equal(t, Placement{"1": {"A"}, "2": {"B", "C"}, "3": {"B"}}, placed)

	p.Apps[1].Conflicts = nil
	relaxed, err := Adjust(p, placed, "2")
	require.NoError(t, err)
	require.Equal(t, placed, relaxed)

	p.Apps[1].Require = model.Labels{"cpu": "arm"}
	_, err = Apply(t.Context(), p, placed, "2", Options{})
	require.ErrorContains(t, err, "require cpu=arm")
}

func TestOnlyRemovingAnApplicationTidies(t *testing.T) {
	c := Cluster{
		Nodes: map[string]NodeState{"A": {TotalSpace: 9, Available: 1, Apps: []string{"1", "2"}}, "B": {TotalSpace: 9, Available: 8, Apps: []string{"3"}}},
		Apps:  map[string]Needs{"1": {Size: 4}, "2": {Size: 4}, "3": {Size: 1, Conflicts: []string{"2"}}},
	}
	for _, step := range []struct {
		op            Operation
		active, moves int
	}{
		{Operation{Application: "2", Operation: "Remove_Application"}, 1, 1},
		{Operation{Application: "2", Operation: "Remove_Application", Stay: true}, 2, 0},
		{Operation{Application: "1", Operation: "Remove_Application"}, 2, 0},
		{Operation{Application: "3", Operation: "Remove_Constraint", Needs: Needs{Conflicts: []string{"2"}}}, 2, 0},
	} {
		out, err := c.Perform(t.Context(), step.op, Options{})
		require.NoError(t, err)
		require.Equal(t, []int{step.active, step.moves}, []int{out.ActiveNodes, out.Moves}, "%+v", step.op)
	}
}
