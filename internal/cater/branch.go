package cater

import (
	"context"
	"math"
)

// goal is what an exact search must beat.
type goal struct {
	MaxActive int
	// With CountMoves it minimises the replicas away from home, and else the active nodes.
	CountMoves bool
	MaxAway    int
}

// tighten makes the goal exclude anything no better than the board.
func (g *goal) tighten(b *board) {
	if g.CountMoves {
		g.MaxAway = b.away - 1
	} else {
		g.MaxActive = b.active - 1
	}
}

// brancher is an exact search that runs in this process and can be cancelled. It
// places the application with the fewest choices next.
type brancher struct {
	*board
	goal
	ctx     context.Context
	best    *incumbent
	twins   []int
	degrees []int
	steps   int
	stopped bool
}

// branch offers ever better placements, and reports whether no better one is left.
func (in *instance) branch(ctx context.Context, g goal, best *incumbent) (exhausted bool) {
	s := &brancher{board: newBoard(in), goal: g, ctx: ctx, best: best, twins: in.twins(g.CountMoves)}
	for _, clashes := range in.Clashes {
		s.degrees = append(s.degrees, count(clashes))
	}
	s.descend()
	return !s.stopped
}

func (s *brancher) usable(a, n int) bool {
	return s.fits(a, n) && (s.active < s.MaxActive || s.isActive(n))
}

func (s *brancher) hopeless() bool {
	return s.stopped || s.active > s.MaxActive || s.best.bound > s.MaxActive || (s.CountMoves && s.away > s.MaxAway)
}

// next returns the application to place, or -1 if none is left. It reports false
// at a dead end.
func (s *brancher) next() (app int, ok bool) {
	app, fewest, away := -1, math.MaxInt, s.away
	var need, room, widest int64
	for a := range s.Size {
		lacks := s.lacks(a)
		if lacks == 0 {
			continue
		}
		choices, homes := 0, 0
		for n := range s.Space {
			if s.usable(a, n) {
				if choices++; s.Home[a][n] {
					homes++
				}
			}
		}
		if choices < lacks {
			return -1, false
		}
		need, away = need+int64(lacks)*s.Size[a], away+max(lacks-homes, 0)
		if spare := choices - lacks; spare < fewest || (spare == fewest && s.harder(a, app)) {
			app, fewest = a, spare
		}
	}
	for n, free := range s.free {
		if s.isActive(n) {
			room += free
		} else {
			widest = max(widest, free)
		}
	}
	return app, need <= room+widest*int64(s.MaxActive-s.active) && (!s.CountMoves || away <= s.MaxAway)
}

func (s *brancher) harder(a, than int) bool {
	return s.degrees[a] > s.degrees[than] || (s.degrees[a] == s.degrees[than] && s.Size[a] > s.Size[than])
}

func (s *brancher) descend() {
	if s.steps++; s.steps%64 == 0 && s.ctx.Err() != nil {
		s.stopped = true
	}
	if s.hopeless() {
		return
	}
	a, ok := s.next()
	if !ok {
		return
	}
	if a < 0 {
		s.best.offer(s.board)
		s.tighten(s.board)
		return
	}
	// Once a node has been tried, the later branches go without it, and without
	// its idle twins.
	var tried []int
	for n := s.choice(a); n >= 0 && !s.hopeless(); n = s.choice(a) {
		s.place(a, n)
		s.descend()
		s.lift(a, n)
		for m, twin := range s.twins {
			if m == n || (twin == s.twins[n] && !s.isActive(m) && !s.isActive(n)) {
				s.blocked[m][a]++
				tried = append(tried, m)
			}
		}
	}
	for _, n := range tried {
		s.blocked[n][a]--
	}
}

func (s *brancher) choice(a int) int {
	best := -1
	for n := range s.Space {
		switch {
		case !s.usable(a, n):
		case s.CountMoves && s.Home[a][n]:
			return n
		case best < 0 || s.better(n, best):
			best = n
		}
	}
	return best
}
