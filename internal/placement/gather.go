package placement

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
)

// The tiers of a compact stream's candidates. A tier is used only when those
// before it are not enough.
const (
	tierHome     = iota // chosen by the optimiser
	tierHeld            // held for the stream
	tierResident        // has some of the stream already
	tierActive
	tierIdle // only packing tells these from the active
)

type candidate struct {
	model.Replica
	tier int
	// merit orders candidates that are otherwise alike, the highest first.
	merit float64
}

// gather is CATER's Algorithm 2 for one block: the active edges with the least
// room that will do, waking as few others as it can. It draws nothing at random,
// so fogs that race with the same summaries choose the same edges.
func (s *search) gather() (set []model.Replica, ok bool) {
	policy := &s.Settings.Policy
	candidates := s.candidates(func(e *model.Edge, c *candidate) {
		switch claim := e.Tenancy.Find(s.Stream); {
		case slices.Contains(policy.Homes, e.Store):
			c.tier = tierHome
		case claim != nil && claim.Held:
			c.tier = tierHeld
		case claim != nil || slices.Contains(e.Tenancy.Others, s.Stream):
			c.tier = tierResident
		case policy.Strategy != model.Pack || !e.Tenancy.Idle():
			c.tier = tierActive
		default:
			c.tier = tierIdle
		}
		// Room counts by its power of two, which is the same in every fog's summary.
		if c.merit = float64(bits.Len64(uint64(e.FreeBytes))); policy.Strategy == model.Pack && c.tier != tierIdle {
			c.merit = -c.merit
		} else {
			c.merit -= 1e6 * (1 - e.Reliability)
		}
	})
	for tier := tierHome; tier <= tierIdle; tier++ {
		open := slices.DeleteFunc(slices.Clone(candidates), func(c candidate) bool { return c.tier > tier })
		if set, ok := s.takeBest(open); ok {
			return set, true
		}
		// The maximum may have been spent on weak edges.
		for i := range open {
			open[i].tier, open[i].merit = 0, open[i].Reliability
		}
		if set, ok := s.takeBest(open); ok {
			return set, true
		}
	}
	return nil, false
}

// fastest takes the edges with the highest Rate, after any that the writer planned for.
func (s *search) fastest() (set []model.Replica, ok bool) {
	return s.takeBest(s.candidates(func(e *model.Edge, c *candidate) {
		switch rank := slices.Index(s.Others, e.Name); {
		case len(s.Others) > 0 && e.Name == s.WriterEdge:
			c.merit = math.Inf(1)
		case rank >= 0:
			c.merit = math.MaxFloat64 / float64(rank+1)
		default:
			c.merit = s.Rate(e)
		}
	}))
}

func (s *search) candidates(judge func(*model.Edge, *candidate)) (all []candidate) {
	for i := range s.partitions {
		for j := range s.partitions[i].Edges {
			if e := &s.partitions[i].Edges[j]; s.admits(s.Have, e) {
				c := candidate{Replica: replicaOn(&s.partitions[i], e)}
				judge(e, &c)
				all = append(all, c)
			}
		}
	}
	return all
}

// takeBest adds candidates by tier, then spread over partitions, then merit.
func (s *search) takeBest(open []candidate) (set []model.Replica, ok bool) {
	policy := &s.Settings.Policy
	set, open = slices.Clone(s.Have), slices.Clone(open)
	// Streams that pack break ties alike, and so meet. Others each do it their own way.
	salt, anchored := s.Stream, policy.Compact() && policy.Strategy != model.Pack
	if policy.Strategy == model.Pack {
		salt = 0
	}
	distance := func(c candidate) int {
		switch {
		case len(set) > 0 || (!anchored && len(policy.Sites) == 0):
			return copiesIn(set, c.Fog)
		case c.Edge == s.WriterEdge:
			return 0
		case c.Fog == s.WriterFog:
			return 1
		}
		return 2
	}
	for !s.Settings.Protects(set) {
		if len(open) == 0 || len(set) >= s.Settings.MaxReplicas {
			return nil, false
		}
		best := slices.MinFunc(open, func(a, b candidate) int {
			return cmp.Or(cmp.Compare(a.tier, b.tier), cmp.Compare(distance(a), distance(b)), cmp.Compare(b.merit, a.merit), cmp.Compare(a.Store^salt, b.Store^salt))
		})
		set = append(set, best.Replica)
		open = slices.DeleteFunc(open, func(c candidate) bool { return c.Store == best.Store })
	}
	return prune(s.Settings, set, max(len(s.Have), 1)), true
}
