package cater

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/elfstore/elfstore/internal/model"
)

// Adjust is Algorithm 1. It takes the problem as it is after a change to the
// application named changed, and keeps every replica that can stay. So adding an
// application or a constraint places only that application's replicas, and
// removing either moves nothing.
//
// It fails with model.Unavailable if some replica has no node without moving others.
func Adjust(p *Problem, current Placement, changed string) (Placement, error) {
	order := make([]int, 0, len(p.Apps))
	last := slices.IndexFunc(p.Apps, func(a App) bool { return a.ID == changed })
	for a := range p.Apps {
		if a != last {
			order = append(order, a)
		}
	}
	if last >= 0 {
		order = append(order, last)
	}
	b := newBoard(compile(p, current))
	if stuck := b.complete(order); stuck >= 0 {
		return nil, b.refusal(p, stuck)
	}
	return b.at.named(p), nil
}

// Apply is Adjust, with Optimize to fall back on.
func Apply(ctx context.Context, p *Problem, current Placement, changed string, o Options) (*Plan, error) {
	placed, err := Adjust(p, current, changed)
	if err != nil {
		return Optimize(ctx, p, current, o)
	}
	return &Plan{Placement: placed, ActiveNodes: len(placed.Active()), Moves: placed.Moves(current)}, nil
}

// complete keeps the replicas that can stay at home, in order, and then adds the
// rest. It returns the first application that it could not complete, or -1.
func (b *board) complete(order []int) (stuck int) {
	for _, a := range order {
		for n, home := range b.Home[a] {
			if home && b.lacks(a) > 0 && b.fits(a, n) {
				b.place(a, n)
			}
		}
	}
	stuck = -1
	for _, a := range order {
		if !b.add(a) && stuck < 0 {
			stuck = a
		}
	}
	return stuck
}

// add is Algorithm 2: the active nodes with the least room that will do. Where the
// paper has no branch, it wakes as few nodes as it needs, the largest first.
func (b *board) add(a int) bool {
	for b.lacks(a) > 0 {
		best := -1
		for n := range b.Space {
			if b.fits(a, n) && (best < 0 || b.better(n, best)) {
				best = n
			}
		}
		if best < 0 {
			return false
		}
		b.place(a, best)
	}
	return true
}

func (b *board) better(n, than int) bool {
	switch {
	case b.isActive(n) != b.isActive(than):
		return b.isActive(n)
	case b.isActive(n):
		return b.free[n] < b.free[than]
	}
	return b.free[n] > b.free[than]
}

// hardestFirst orders the applications for placing many at once.
func (in *instance) hardestFirst() []int {
	order, clashes := make([]int, len(in.Size)), make([]int, len(in.Size))
	choices := slices.Clone(clashes)
	for a := range order {
		order[a], clashes[a], choices[a] = a, count(in.Clashes[a]), count(in.Allowed[a])
	}
	slices.SortStableFunc(order, func(a, b int) int {
		return cmp.Or(cmp.Compare(choices[a], choices[b]), cmp.Compare(clashes[b], clashes[a]), cmp.Compare(in.Size[b], in.Size[a]))
	})
	return order
}

func count(flags []bool) (n int) {
	for _, set := range flags {
		if set {
			n++
		}
	}
	return n
}

// refusal names the constraint that leaves an application too few nodes.
func (b *board) refusal(p *Problem, a int) error {
	app := &p.Apps[a]
	var rivals []string
	rules := []func(n int) string{
		func(n int) string {
			if tag := app.missing(&p.Nodes[n]); tag != "" {
				return "require " + tag
			}
			return ""
		},
		func(n int) string {
			if slices.Contains(app.Barred, p.Nodes[n].ID) {
				return "its policy"
			}
			return ""
		},
		func(n int) string {
			if app.Isolated && b.isActive(n) {
				return "isolated"
			}
			if i := slices.IndexFunc(b.residents[n], func(other int) bool { return b.Clashes[a][other] }); i >= 0 {
				if id := fmt.Sprintf("%q", p.Apps[b.residents[n][i]].ID); len(rivals) < 4 && !slices.Contains(rivals, id) {
					rivals = append(rivals, id)
				}
				return "its conflict with " + strings.Join(rivals, ", ")
			}
			return ""
		},
		func(n int) string {
			if b.free[n] < app.Size {
				return fmt.Sprintf("its size of %d, for lack of space,", app.Size)
			}
			return ""
		},
	}
	left, out := len(p.Nodes), make([]bool, len(p.Nodes))
	if left < app.Replicas {
		return model.Errorf(model.Unavailable, "application %q needs %d replicas, but there are %d nodes; add nodes", app.ID, app.Replicas, left)
	}
	why := ""
	for _, rule := range rules {
		for n := 0; left >= app.Replicas && n < len(out); n++ {
			if out[n] || slices.Contains(b.at[a], n) {
				continue
			}
			if broken := rule(n); broken != "" {
				why, out[n] = broken, true
				left--
			}
		}
	}
	return model.Errorf(model.Unavailable, "application %q needs %d of the %d nodes, and %s rules out the last; relax that, or add nodes",
		app.ID, app.Replicas, len(p.Nodes), why)
}
