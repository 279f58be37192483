package placement

import (
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/overlay"
)

// ranks orders the quadrants: the lowest is the most wanted.
type ranks [4]int

// The walk alternates between the two orders for partitions. Within a reliable
// partition it takes weak edges first, and within an unreliable one strong, which
// keeps copies near the median. Room comes first in both: with reliability
// first, half of each partition fills long before the other.
var (
	strongFirst = &ranks{overlay.HH: 0, overlay.HL: 1, overlay.LH: 2, overlay.LL: 3}
	weakFirst   = &ranks{overlay.HL: 0, overlay.HH: 1, overlay.LL: 2, overlay.LH: 3}
)

const (
	// The ranks choose among this many candidates, drawn in proportion to free
	// space. Choosing among all would fill the favoured quadrant to the brim
	// first, and send every fog to the same few edges between summaries.
	choices = 2
	// draws is how many tries at random come before a scan.
	draws = 32
)

// picker returns the edge of a partition that should join the set, or nil.
type picker func(p *overlay.Partition, set []model.Replica) *model.Edge

// walk adds to Have until the block is protected or has its maximum of copies.
func (s *search) walk(pick picker) (set []model.Replica, ok bool) {
	if len(s.Have) >= s.Settings.MaxReplicas {
		return nil, false
	}
	set = append(make([]model.Replica, 0, s.Settings.MaxReplicas), s.Have...)
	if p, e := s.writer(); p != nil {
		if e == nil && copiesIn(set, p.Fog) == 0 {
			e = pick(p, set)
		}
		if e != nil {
			set = append(set, replicaOn(p, e))
		}
	}
	fixed := len(set)
	spent := make([]bool, len(s.partitions))
	for turn, share := s.rng.IntN(2), 1; !s.Settings.Protects(set); {
		if len(set) >= s.Settings.MaxReplicas || share > len(set)+1 {
			return nil, false
		}
		if r, ok := s.step([]*ranks{strongFirst, weakFirst}[turn%2], share, set, spent, pick); ok {
			set = append(set, r)
			turn++
		} else {
			share++
		}
	}
	return prune(s.Settings, set, fixed), true
}

// step picks one replica, in a partition that has fewer than share. It marks
// the partitions that turn out to have no edge to offer.
func (s *search) step(order *ranks, share int, set []model.Replica, spent []bool, pick picker) (model.Replica, bool) {
	open := func(i int) bool { return !spent[i] && copiesIn(set, s.partitions[i].Fog) < share }
	rank := func(i int) int { return order[s.matrix.Quadrant(&s.partitions[i].Tuple)] }
	for {
		i := s.choose(len(s.partitions), s.drawPartition, open, rank)
		if i < 0 {
			return model.Replica{}, false
		}
		if e := pick(&s.partitions[i], set); e != nil {
			return replicaOn(&s.partitions[i], e), true
		}
		spent[i] = true
	}
}

// drawPartition draws in proportion to the free space that the tuples suggest.
func (s *search) drawPartition() int {
	if s.roomBefore == nil {
		s.roomBefore = make([]float64, len(s.partitions)+1)
		for i := range s.partitions {
			p := &s.partitions[i]
			free := &p.Tuple.FreeBytes
			s.roomBefore[i+1] = s.roomBefore[i] + float64(len(p.Edges))*(free.Min+2*free.Median+free.Max)/4
		}
	}
	i, _ := slices.BinarySearch(s.roomBefore[1:], s.rng.Float64()*s.roomBefore[len(s.partitions)])
	return i
}

func (s *search) balancedEdge(p *overlay.Partition, set []model.Replica) *model.Edge {
	order := strongFirst
	if q := s.matrix.Quadrant(&p.Tuple); q == overlay.HH || q == overlay.LH {
		order = weakFirst
	}
	draw := func() int {
		if i := s.rng.IntN(len(p.Edges)); s.rng.Float64()*p.Tuple.FreeBytes.Max < float64(p.Edges[i].FreeBytes) {
			return i
		}
		return -1
	}
	open := func(i int) bool { return s.admits(set, &p.Edges[i]) }
	rank := func(i int) int { return order[p.Tuple.Quadrant(&p.Edges[i])] }
	if i := s.choose(len(p.Edges), draw, open, rank); i >= 0 {
		return &p.Edges[i]
	}
	return nil
}

// choose returns the best ranked of a few open candidates out of n, or -1 if none
// is open. A draw may come up empty, with -1.
func (s *search) choose(n int, draw func() int, open func(int) bool, rank func(int) int) int {
	best, wanted := -1, choices
	consider := func(i int) {
		if i < 0 || !open(i) {
			return
		}
		if wanted--; best < 0 || rank(i) < rank(best) {
			best = i
		}
	}
	if n == 0 {
		return best
	}
	for try := 0; try < draws && wanted > 0; try++ {
		consider(draw())
	}
	if best < 0 {
		for i, start := 0, s.rng.IntN(n); i < n && wanted > 0; i++ {
			consider((start + i) % n)
		}
	}
	return best
}

func (s *search) mostReliableEdge(p *overlay.Partition, set []model.Replica) (chosen *model.Edge) {
	ties := 0
	for i := range p.Edges {
		e := &p.Edges[i]
		if (chosen != nil && e.Reliability < chosen.Reliability) || !s.admits(set, e) {
			continue
		}
		if chosen == nil || e.Reliability > chosen.Reliability {
			ties = 0
		}
		if ties++; s.rng.IntN(ties) == 0 {
			chosen = e
		}
	}
	return chosen
}

func copiesIn(set []model.Replica, fog string) (n int) {
	for i := range set {
		if set[i].Fog == fog {
			n++
		}
	}
	return n
}

func holds(set []model.Replica, store model.ID) bool {
	return slices.ContainsFunc(set, func(r model.Replica) bool { return r.Store == store })
}
