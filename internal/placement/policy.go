package placement

import (
	"cmp"
	"slices"
	"strings"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/overlay"
)

// permits reports whether the hard constraints, and the wishes still in force,
// allow the edge.
func (s *search) permits(e *model.Edge) bool {
	policy := &s.Settings.Policy
	if policy.Revision == 0 && len(e.Tenancy.Claims) == 0 {
		return true
	}
	if why := e.Objection(s.Stream, policy); why != "" && !s.waived[why] {
		return false
	}
	return model.Unmet(s.prefer, e.Tags) == "" && (s.nearby == nil || s.nearby[e.Store])
}

// room counts the stream's own reservation, which the edge does not list as free.
func (s *search) room(e *model.Edge) int64 {
	if c := e.Tenancy.Find(s.Stream); c != nil && c.Spare {
		return e.FreeBytes + c.ReservedBytes
	}
	return e.FreeBytes
}

// indulge tries to meet the wishes, and gives them up last first. The edges that
// met more of them keep their places if the target allows.
func (s *search) indulge() (set []model.Replica, ok bool) {
	policy, have := &s.Settings.Policy, s.Have
	wishes := len(policy.Prefer)
	if len(policy.Sites) > 0 && copiesIn(have, policy.Sites[0]) == 0 {
		s.WriterEdge, s.WriterFog = "", policy.Sites[0]
	}
	if len(policy.Sites) > 1 {
		wishes++
	}
	defer func() { s.Have, s.prefer, s.nearby = have, nil, nil }()
	var favoured []model.Replica
	for kept := wishes; kept >= 0 && wishes > 0; kept-- {
		if s.prefer, s.nearby = policy.Prefer[:min(kept, len(policy.Prefer))], nil; kept > len(policy.Prefer) {
			s.nearby = storesAt(s.partitions, policy.Sites)
		}
		starts := [][]model.Replica{have}
		if len(favoured) > len(have) {
			starts = [][]model.Replica{favoured, have}
		}
		for _, s.Have = range starts {
			if set, ok = s.attempt(); ok && len(set) <= s.Settings.MaxReplicas {
				return set, true
			}
		}
		if len(set) < s.Settings.MaxReplicas && len(favoured) <= len(have) {
			favoured = set
		}
	}
	return nil, false
}

func storesAt(partitions []overlay.Partition, fogs []string) map[model.ID]bool {
	stores := map[model.ID]bool{}
	for _, p := range partitions {
		for i := 0; i < len(p.Edges) && slices.Contains(fogs, p.Fog); i++ {
			stores[p.Edges[i].Store] = true
		}
	}
	return stores
}

// culprit returns the constraint that rules out the last edges, or "". It waives
// them all, and puts them back one at a time: the tags first.
func (s *search) culprit() (constraint string) {
	s.waived = map[string]bool{}
	defer func() { s.waived = nil }()
	var rules []string
	for _, p := range s.partitions {
		for i := range p.Edges {
			if why := p.Edges[i].Objection(s.Stream, &s.Settings.Policy); why != "" && !s.waived[why] {
				s.waived[why], rules = true, append(rules, why)
			}
		}
	}
	rank := func(why string) int {
		if c, ok := strings.CutPrefix(why, "--require "); ok {
			return slices.Index(s.Settings.Policy.Require, model.Condition(c))
		}
		return model.MaxTerms
	}
	slices.SortFunc(rules, func(a, b string) int { return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a, b)) })
	before, possible := s.exhaust()
	for _, why := range rules {
		delete(s.waived, why)
		after, ok := s.exhaust()
		if possible && !ok {
			return why
		}
		if !possible && len(after) < len(before) {
			constraint = why
		}
		before = after
	}
	return constraint
}
