package placement

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
)

// Surplus returns the copies that can go: those over the maximum, and those that
// neither the target, the minimum nor the spread over partitions needs.
//
// The first copy is taken to be the writer's, and goes only when the maximum
// leaves no other way. So a new block, kept in Place's order, has no surplus.
func Surplus(s model.Settings, have []model.Replica, rng *rand.Rand) []model.Replica {
	if len(have) <= s.MinReplicas {
		return nil
	}
	kept := slices.Clone(have)
	rest := kept[1:]
	rng.Shuffle(len(rest), func(i, j int) { rest[i], rest[j] = rest[j], rest[i] })
	for len(kept) > s.MaxReplicas {
		kept = without(kept, overMaximum(s, kept, have[0]))
	}
	fixed := 0
	if len(kept) > 0 && kept[0] == have[0] {
		fixed = 1
	}
	kept = prune(s, kept, fixed)
	return slices.DeleteFunc(slices.Clone(have), func(r model.Replica) bool { return slices.Contains(kept, r) })
}

// overMaximum picks a copy to drop from too large a set, so that the rest can
// still meet the target within the maximum, or else come closest to it.
func overMaximum(s model.Settings, set []model.Replica, writer model.Replica) int {
	for _, spareWriter := range []bool{true, false} {
		for _, i := range dropOrder(set, 0) {
			if (!spareWriter || set[i] != writer) && s.Protects(strongest(without(set, i), s.MaxReplicas)) {
				return i
			}
		}
	}
	return slices.MinFunc(dropOrder(set, 0), func(a, b int) int { return cmp.Compare(set[a].Reliability, set[b].Reliability) })
}

// prune drops needless copies, but not the first fixed of them. A partition's
// only copy stays while another partition has two.
func prune(s model.Settings, set []model.Replica, fixed int) []model.Replica {
	for len(set) > s.MinReplicas {
		doubled := slices.ContainsFunc(set, func(r model.Replica) bool { return copiesIn(set, r.Fog) > 1 })
		order := dropOrder(set, fixed)
		at := slices.IndexFunc(order, func(i int) bool {
			return (!doubled || copiesIn(set, set[i].Fog) > 1) && s.Protects(without(set, i))
		})
		if at < 0 {
			break
		}
		set = without(set, order[at])
	}
	return set
}

// dropOrder lists the places from first on, with the copies that share a
// partition foremost, then the least reliable.
func dropOrder(set []model.Replica, first int) []int {
	order := make([]int, 0, len(set))
	for i := first; i < len(set); i++ {
		order = append(order, i)
	}
	slices.SortStableFunc(order, func(a, b int) int {
		return cmp.Or(cmp.Compare(copiesIn(set, set[b].Fog), copiesIn(set, set[a].Fog)), cmp.Compare(set[a].Reliability, set[b].Reliability))
	})
	return order
}

func without(set []model.Replica, i int) []model.Replica { return slices.Concat(set[:i], set[i+1:]) }
