package cater

import (
	"github.com/crillab/gophersat/solver"
)

// maxWeight keeps a constraint's sum within the 30 bits that the solver has for it.
const maxWeight = 1 << 17

// formula is the paper's model (1a to 1f) as pseudo-Boolean constraints.
type formula struct {
	*instance
	// overfull holds sets of variables that rounding let onto one node.
	overfull [][]int
}

// powered is the paper's P_j, and assigned its B_ij.
func (e *formula) powered(n int) int     { return 1 + n }
func (e *formula) assigned(a, n int) int { return 1 + (a+1)*len(e.Space) + n }

// solve calls found with ever better placements, and returns when there is none.
// It cannot be cancelled, and two cannot run at once in one process.
func (in *instance) solve(g goal, found func(layout)) {
	e := &formula{instance: in}
	for {
		s := solver.New(solver.ParsePBConstrs(e.constraints(g)))
		if s.Solve() != solver.Sat {
			return
		}
		values, l := s.Model(), make(layout, len(in.Size))
		for n, space := range in.Space {
			var together []int
			for a, size := range in.Size {
				if v := e.assigned(a, n); in.Allowed[a][n] && values[v-1] {
					l[a], together, space = append(l[a], n), append(together, v), space-size
				}
			}
			if space < 0 {
				e.overfull = append(e.overfull, together)
			}
		}
		if b := boardOf(in, l); b != nil {
			found(l)
			g.tighten(b)
		}
	}
}

func (e *formula) constraints(g goal) []solver.PBConstr {
	var all []solver.PBConstr
	var powered, away []int
	lastTwin := map[int]int{}
	for n, twin := range e.twins(g.CountMoves) {
		powered = append(powered, e.powered(n))
		if e.Busy[n] {
			all = append(all, solver.PropClause(e.powered(n)))
		}
		if before, ok := lastTwin[twin]; ok {
			all = append(all, solver.PropClause(-e.powered(n), e.powered(before)))
		}
		lastTwin[twin] = n
		all = append(all, e.capacity(n)) // 1c
	}
	all = append(all, solver.AtMost(powered, g.MaxActive)) // 1a
	for a, replicas := range e.Replicas {
		var choices []int
		for n, allowed := range e.Allowed[a] {
			if !allowed { // 1d
				continue
			}
			v := e.assigned(a, n)
			if choices = append(choices, v); !e.Home[a][n] {
				away = append(away, v)
			}
			all = append(all, solver.PropClause(-v, e.powered(n))) // 1f
			for b := range a {
				if e.Clashes[a][b] && e.Allowed[b][n] {
					all = append(all, solver.PropClause(-v, -e.assigned(b, n))) // 1e
				}
			}
		}
		all = append(all, solver.AtMost(choices, replicas), solver.AtLeast(choices, replicas)) // 1b
	}
	if g.CountMoves {
		all = append(all, solver.AtMost(away, g.MaxAway))
	}
	for _, together := range e.overfull {
		all = append(all, solver.AtMost(together, len(together)-1))
	}
	return all
}

// capacity rounds sizes down, which rules out no placement.
func (e *formula) capacity(n int) solver.PBConstr {
	unit := e.Space[n]/maxWeight + 1
	var vars, weights []int
	for a, size := range e.Size {
		if e.Allowed[a][n] && size >= unit {
			vars, weights = append(vars, e.assigned(a, n)), append(weights, int(size/unit))
		}
	}
	return solver.LtEq(vars, weights, int(e.Space[n]/unit))
}
