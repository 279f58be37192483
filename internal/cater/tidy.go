package cater

import (
	"context"
	"math/rand/v2"
	"slices"
)

// What Tidy may spend: it is part of a decision, not a search with a budget.
const (
	tidyTries, tidySteps = 8, 30
	// tidyMoves is the most replicas that one idle node is worth moving.
	tidyMoves = 8
)

// Tidy follows the removal of an application, after which Algorithm 1 would leave
// every node awake for as long as one application is on it. It looks briefly for
// nodes that a few moves would empty, and returns nil if it finds none, or if
// current is not a whole and valid placement.
func Tidy(p *Problem, current Placement) *Plan {
	in := compile(p, current)
	start := newBoard(in)
	if start.complete(in.hardestFirst()) >= 0 || start.away > 0 {
		return nil
	}
	best, rng := new(incumbent), rand.New(rand.NewPCG(1, uint64(len(p.Apps))))
	best.offer(start)
	for try, failures := 0, 0; try < tidyTries && best.active > max(count(in.Busy), 1); try, failures = try+1, failures+1 {
		b, open := boardOf(in, best.layout), slices.Repeat([]bool{true}, len(in.Space))
		// Waking an idle node to empty two takes more moves, so that is tried last.
		if b.closeOne(open, rng, failures%4 == 0, failures >= 4); b.settle(context.Background(), open, rng, tidySteps) {
			if b.goHome(); b.away <= tidyMoves*(start.active-b.active) {
				best.offer(b)
				failures = -1
			}
		}
	}
	if best.active == start.active {
		return nil
	}
	return best.plan(p, current)
}
