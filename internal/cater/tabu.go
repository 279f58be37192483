package cater

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
)

// squeeze looks for good placements fast, and proves nothing. It closes one node
// of the best so far, and lets the homeless replicas evict others until all have
// a place (Blöchliger and Zufferey's search over partial colourings).
func (in *instance) squeeze(ctx context.Context, best *incumbent, start *board) {
	rng := rand.New(rand.NewPCG(1, 1))
	for failures := 0; failures < 8+len(in.Size)/4 && ctx.Err() == nil && best.active > best.bound; failures++ {
		b, open := start, slices.Repeat([]bool{true}, len(in.Space))
		if best.layout != nil {
			b = boardOf(in, best.layout)
			b.closeOne(open, rng, failures < 2, failures%2 == 1)
		}
		if b.settle(ctx, open, rng, 40*len(in.Size)+1) {
			b.goHome()
			best.offer(b)
			failures = -1
		}
	}
}

// closeOne leaves open one node fewer than are active: the one with the fewest
// residents, or else any. It may also trade an active
// node for an idle one, which may be larger or of another kind.
func (b *board) closeOne(open []bool, rng *rand.Rand, fewest, trade bool) {
	var active, idle []int
	for _, n := range rng.Perm(len(open)) {
		if open[n] = b.isActive(n); !open[n] {
			idle = append(idle, n)
		} else if !b.Busy[n] {
			active = append(active, n)
		}
	}
	if fewest {
		slices.SortStableFunc(active, func(m, n int) int { return len(b.residents[m]) - len(b.residents[n]) })
	}
	closing := 1
	if trade && len(idle) > 0 && len(active) > 1 {
		open[idle[0]], closing = true, 2
	}
	for _, n := range active[:closing] {
		for open[n] = false; len(b.residents[n]) > 0; {
			b.lift(b.residents[n][0], n)
		}
	}
}

// settle reports whether it has placed every replica on the open nodes.
func (b *board) settle(ctx context.Context, open []bool, rng *rand.Rand, steps int) bool {
	bannedUntil := grid[int](len(b.Size), len(b.Space))
	for step := 1; step <= steps && (step%16 != 0 || ctx.Err() == nil); step++ {
		homeless, app, node, least, ties := 0, -1, -1, math.MaxInt, 0
		for a := range b.Size {
			if b.lacks(a) == 0 {
				continue
			}
			homeless++
			for n := range open {
				if !open[n] || !b.Allowed[a][n] || bannedUntil[a][n] > step || slices.Contains(b.at[a], n) {
					continue
				}
				evictions := int(b.blocked[n][a])
				if evictions == 0 && b.free[n] < b.Size[a] {
					evictions = 1
				}
				if evictions < least {
					least, ties = evictions, 0
				}
				if evictions == least {
					if ties++; rng.IntN(ties) == 0 {
						app, node = a, n
					}
				}
			}
		}
		if homeless == 0 {
			return true
		}
		for app >= 0 && !b.fits(app, node) {
			residents := b.residents[node]
			i := slices.IndexFunc(residents, func(other int) bool { return b.Clashes[app][other] })
			if i < 0 {
				i = rng.IntN(len(residents))
			}
			bannedUntil[residents[i]][node] = step + 1 + homeless*3/5 + rng.IntN(10)
			b.lift(residents[i], node)
		}
		if app >= 0 {
			b.place(app, node)
		}
	}
	return false
}

// goHome takes back the moves that turned out needless.
func (b *board) goHome() {
	for again := true; again; {
		again = false
		for a := range b.Size {
			for n, home := range b.Home[a] {
				if !home || !b.isActive(n) || !b.fits(a, n) {
					continue
				}
				if i := slices.IndexFunc(b.at[a], func(m int) bool { return !b.Home[a][m] }); i >= 0 {
					b.lift(a, b.at[a][i])
					b.place(a, n)
					again = true
				}
			}
		}
	}
}
