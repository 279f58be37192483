package cater

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/elfstore/elfstore/internal/model"
)

// DefaultBudget is how long Optimize searches unless told otherwise.
const DefaultBudget = 10 * time.Second

// Options bound a search.
type Options struct {
	Budget time.Duration
	// Effort, if set, is a budget of work in place of Budget, so that the result does
	// not depend on the machine. One unit is 64 branches, or 16 steps of tabu search.
	Effort int
}

// Plan is a placement, and what is known of its quality.
type Plan struct {
	Placement   Placement
	ActiveNodes int
	Moves       int
	// No placement has fewer active nodes than LowerBound, and Optimal says that
	// this one has no more. FewestMoves says that none as small moves less.
	LowerBound           int
	Optimal, FewestMoves bool
}

// incumbent is the best placement so far: the fewest nodes, then the fewest moves.
type incumbent struct {
	layout       layout // nil until there is one
	active, away int
	bound        int
}

func (best *incumbent) offer(b *board) {
	if best.layout == nil || b.active < best.active || (b.active == best.active && b.away < best.away) {
		best.layout, best.active, best.away = b.layout(), b.active, b.away
	}
}

func (best *incumbent) plan(p *Problem, current Placement) *Plan {
	placed := best.layout.named(p)
	return &Plan{Placement: placed, ActiveNodes: best.active, Moves: placed.Moves(current), LowerBound: best.bound, Optimal: best.active == best.bound}
}

// exactSearch offers placements that meet a goal, and reports whether it has
// shown that none is left.
type exactSearch func(context.Context, goal, *incumbent) bool

// Pack places every application by Algorithm 2, the hardest first, with Optimize
// to fall back on.
func Pack(ctx context.Context, p *Problem, o Options) (*Plan, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	in := compile(p, nil)
	b := newBoard(in)
	if b.complete(in.hardestFirst()) >= 0 {
		return Optimize(ctx, p, nil, o)
	}
	best := &incumbent{bound: in.lowerBound()}
	best.offer(b)
	return best.plan(p, nil), nil
}

// Optimize finds the placement with the fewest active nodes, and among those the
// one with the fewest moves from current, which may be nil. At the end of the
// budget it returns the best so far. With none, it fails with model.Unavailable.
func Optimize(ctx context.Context, p *Problem, current Placement, o Options) (*Plan, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	budget := cmp.Or(o.Budget, DefaultBudget)
	searching, cancel := context.WithTimeout(ctx, budget)
	defer cancel()
	if o.Effort > 0 {
		searching = &effort{Context: ctx, left: o.Effort}
	}
	in := compile(p, current)
	best, order := &incumbent{active: len(p.Nodes) + 1, bound: in.lowerBound()}, in.hardestFirst()
	for a, allowed := range in.Allowed {
		if count(allowed) < in.Replicas[a] {
			return nil, newBoard(in).refusal(p, a)
		}
	}
	start := newBoard(in)
	var refusal error
	if stuck := start.complete(order); stuck >= 0 {
		refusal = start.refusal(p, stuck)
	} else {
		best.offer(start)
	}
	quick, done := share(searching, 3)
	in.squeeze(quick, best, start)
	done()
	quick, done = share(searching, 3)
	in.raiseBound(quick, best)
	done()

	fewestMoves := prove(searching, best, len(current) > 0, in.search)
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case best.layout == nil && best.bound > len(p.Nodes):
		return nil, model.Errorf(model.Unavailable, "no placement meets every constraint: %w", refusal)
	case best.layout == nil:
		return nil, model.Errorf(model.Unavailable, "no placement was found in %s, though one may exist: %w", budget, refusal)
	}
	plan := best.plan(p, current)
	plan.FewestMoves = fewestMoves || plan.Moves == 0
	return plan, nil
}

// raiseBound rules out the smallest numbers of nodes, which is far quicker than
// ruling out the last, and so narrows the gap even when time runs out.
func (in *instance) raiseBound(ctx context.Context, best *incumbent) {
	// With every node as large as the largest, far more of them are interchangeable.
	// What cannot be done even then cannot be done.
	level := *in
	level.Space = slices.Repeat([]int64{slices.Max(append(slices.Clone(in.Space), 0))}, len(in.Space))
	first, done := share(ctx, 2)
	for ; best.bound < best.active; best.bound++ {
		found := &incumbent{bound: best.bound}
		if !level.branch(first, goal{MaxActive: best.bound}, found) || found.layout != nil {
			break
		}
	}
	done()
	for best.bound < best.active-1 && in.branch(ctx, goal{MaxActive: best.bound}, best) && best.active > best.bound {
		best.bound++
	}
}

// prove closes the gap to the bound, and then reports whether it has also found
// the fewest moves.
func prove(ctx context.Context, best *incumbent, countMoves bool, search exactSearch) bool {
	if best.active > best.bound {
		first, done := ctx, func() {}
		if countMoves {
			first, done = share(ctx, 2)
		}
		if search(first, goal{MaxActive: best.active - 1}, best) {
			best.bound = best.active
		}
		done()
	}
	if best.layout == nil || !countMoves {
		return false
	}
	return best.away == 0 || search(ctx, goal{MaxActive: best.active, CountMoves: true, MaxAway: best.away - 1}, best)
}

// search gives branch and bound the first turn, since it settles a small instance
// sooner than a process starts. The solver has the rest, if it can be run.
func (in *instance) search(ctx context.Context, g goal, best *incumbent) bool {
	resume := func(ctx context.Context, search exactSearch) bool {
		if g.CountMoves {
			g.MaxAway = best.away - 1
		} else {
			g.MaxActive = best.active - 1
		}
		return ctx.Err() == nil && search(ctx, g, best)
	}
	if affordsAProcess(ctx) && in.delegable() {
		first, done := share(ctx, 3)
		defer done()
		if resume(first, in.branch) || resume(ctx, in.delegate) {
			return true
		}
	}
	return resume(ctx, in.branch)
}
