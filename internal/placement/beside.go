package placement

import (
	"slices"

	"github.com/elfstore/elfstore/internal/model"
)

// beside takes the edges that Need.Beside names, as far as they are admitted, and
// others only if those do not suffice.
func (s *search) beside() (add []model.Replica, ok bool) {
	set := slices.Clone(s.Have)
	for _, want := range s.Beside {
		for i := range s.partitions {
			p := &s.partitions[i]
			at := slices.IndexFunc(p.Edges, func(e model.Edge) bool { return e.Store == want.Store })
			if at >= 0 && len(set) < s.Settings.MaxReplicas && s.admits(set, &p.Edges[at]) {
				set = append(set, replicaOn(p, &p.Edges[at]))
			}
		}
	}
	if len(set) == len(s.Have) {
		return nil, false
	}
	rest := s.Need
	rest.Have, rest.Beside, rest.WriterEdge, rest.WriterFog = set, nil, "", ""
	more, err := Place(rest, s.partitions, s.matrix, s.rng)
	return append(set[len(s.Have):], more...), err == nil
}
