package placement

import (
	"cmp"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/overlay"
)

// exhaust takes the most reliable edges, and gives up the wishes that stand in
// the way one at a time: first distinct partitions, then the writer's edge,
// then its partition. With all of them gone it has the best set that exists.
func (s *search) exhaust() (set []model.Replica, ok bool) {
	limit := s.Settings.MaxReplicas
	shortlist := s.shortlist()
	var firsts [][]model.Replica
	if p, e := s.writer(); p != nil && len(s.Have) < limit {
		for _, e := range []*model.Edge{e, s.mostReliableEdge(p, s.Have)} {
			if e != nil {
				firsts = append(firsts, []model.Replica{replicaOn(p, e)})
			}
		}
	}
	firsts = append(firsts, nil)

	// Have is kept whole if it can be; failing that, better edges displace some.
	best := s.displace(shortlist)
	bestLoss := model.LossOf(strongest(best, limit))
	ok = s.Settings.Protects(strongest(best, limit))
	for _, first := range firsts {
		start := slices.Concat(s.Have, first)
		for distinct := limit - len(start); distinct >= 0; distinct-- {
			set = s.fill(slices.Clone(start), shortlist, distinct)
			if s.Settings.Protects(set) {
				return prune(s.Settings, set, len(start)), true
			}
			if !ok && len(set) >= min(len(best), limit) && model.LossOf(set) <= bestLoss*(1+1e-9) {
				return set, false // as good as the best, and better spread
			}
		}
	}
	return best, ok
}

// fill adds the best edges of up to distinct new partitions, then the best of
// any, until the set is enough or full.
func (s *search) fill(set, shortlist []model.Replica, distinct int) []model.Replica {
	for _, spreading := range []bool{true, false} {
		for _, r := range shortlist {
			if len(set) >= s.Settings.MaxReplicas || s.Settings.Protects(set) {
				return set
			}
			if !holds(set, r.Store) && (!spreading || (distinct > 0 && copiesIn(set, r.Fog) == 0)) {
				set = append(set, r)
				distinct--
			}
		}
	}
	return set
}

// displace adds the best edges for as long as each improves on the strongest
// MaxReplicas copies so far.
func (s *search) displace(shortlist []model.Replica) []model.Replica {
	set := slices.Clone(s.Have)
	for _, r := range shortlist {
		kept := strongest(set, s.Settings.MaxReplicas)
		full := len(kept) == s.Settings.MaxReplicas
		if s.Settings.Protects(kept) || (full && len(kept) > 0 && r.Reliability <= kept[len(kept)-1].Reliability) {
			break
		}
		if !holds(set, r.Store) {
			set = append(set, r)
		}
	}
	return set
}

// shortlist returns, most reliable first, the usable edges of the partitions
// whose best edges are the best. No optimal set needs any other partition.
func (s *search) shortlist() []model.Replica {
	type offer struct {
		partition *overlay.Partition
		best      model.Replica
	}
	wanted := 2*s.Settings.MaxReplicas + len(s.Have) + 1 // allows for used partitions and cloned stores
	var offers []offer
	start := s.rng.IntN(max(len(s.partitions), 1))
	for i := range s.partitions {
		p := &s.partitions[(start+i)%len(s.partitions)]
		if len(offers) == wanted && p.Tuple.Reliability.Max <= offers[wanted-1].best.Reliability {
			continue
		}
		if e := s.mostReliableEdge(p, s.Have); e != nil {
			offers = append(offers, offer{p, replicaOn(p, e)})
			slices.SortStableFunc(offers, func(a, b offer) int { return moreReliable(a.best, b.best) })
			offers = offers[:min(len(offers), wanted)]
		}
	}
	var shortlist []model.Replica
	for _, o := range offers {
		var usable []model.Replica
		for _, i := range s.rng.Perm(len(o.partition.Edges)) {
			if e := &o.partition.Edges[i]; s.admits(s.Have, e) {
				usable = append(usable, replicaOn(o.partition, e))
			}
		}
		shortlist = append(shortlist, strongest(usable, s.Settings.MaxReplicas)...)
	}
	slices.SortStableFunc(shortlist, moreReliable)
	return shortlist
}

// strongest returns up to n of the replicas, most reliable first.
func strongest(set []model.Replica, n int) []model.Replica {
	sorted := slices.Clone(set)
	slices.SortStableFunc(sorted, moreReliable)
	return sorted[:min(n, len(sorted))]
}

func moreReliable(a, b model.Replica) int { return cmp.Compare(b.Reliability, a.Reliability) }
