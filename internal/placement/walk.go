package placement

import (
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/overlay"
)

// The walk alternates between these orders of global quadrants, so roomy
// partitions fill first, and reliable and unreliable ones take turns.
var globalOrders = [2][4]overlay.Quadrant{
	{overlay.HH, overlay.HL, overlay.LH, overlay.LL},
	{overlay.HL, overlay.HH, overlay.LL, overlay.LH},
}

// The rank of each local quadrant. A reliable partition offers its weaker edges
// first, and an unreliable one its stronger, which keeps copies near the median.
var (
	ranksInReliable   = [4]int{overlay.HL: 0, overlay.LL: 1, overlay.HH: 2, overlay.LH: 3}
	ranksInUnreliable = [4]int{overlay.HH: 0, overlay.LH: 1, overlay.HL: 2, overlay.LL: 3}
)

// draws is how many partitions are tried at random before all are scanned.
const draws = 32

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
		if r, ok := s.step(globalOrders[turn%2], share, set, spent, pick); ok {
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
func (s *search) step(order [4]overlay.Quadrant, share int, set []model.Replica, spent []bool, pick picker) (model.Replica, bool) {
	n := len(s.partitions)
	for _, q := range order {
		if n == 0 {
			break
		}
		start := s.rng.IntN(n)
		for try := range draws + n {
			i := (start + try) % n
			if try < draws {
				i = s.rng.IntN(n)
			}
			p := &s.partitions[i]
			if spent[i] || s.matrix.Quadrant(&p.Tuple) != q || copiesIn(set, p.Fog) >= share {
				continue
			}
			if e := pick(p, set); e != nil {
				return replicaOn(p, e), true
			}
			spent[i] = true
		}
	}
	return model.Replica{}, false
}

// balancedEdge draws from the first local quadrant that has a usable edge, in
// proportion to free space. Always taking the emptiest would send every fog to
// the same edge until the next summary.
func (s *search) balancedEdge(p *overlay.Partition, set []model.Replica) (chosen *model.Edge) {
	ranks := &ranksInUnreliable
	if q := s.matrix.Quadrant(&p.Tuple); q == overlay.HH || q == overlay.LH {
		ranks = &ranksInReliable
	}
	best, weight := len(ranks), 0.0
	for i := range p.Edges {
		e := &p.Edges[i]
		rank := ranks[p.Tuple.Quadrant(e)]
		if rank > best || !s.admits(set, e) {
			continue
		}
		if rank < best {
			best, weight, chosen = rank, 0, e
		}
		if weight += float64(e.FreeBytes); s.rng.Float64()*weight < float64(e.FreeBytes) {
			chosen = e
		}
	}
	return chosen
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
