package repair

import (
	"slices"

	"github.com/elfstore/elfstore/fog/internal/transfer"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/placement"
)

// retire decides which copies go once added have been made, and whether the
// content is then still weak. A copy that can be read is given up only for others
// that can be read now, and one that cannot stays listed, in case it returns,
// until it has been made good.
func retire(settings model.Settings, s copies, added []model.Replica, removed func(model.ID) bool) (gone []model.ID, weak bool) {
	counted := append(s.staying(), added...)
	readable := slices.Concat(s.up, added)
	protected := settings.Protects(counted)

	for _, r := range s.void {
		if !holds(added, r.Store) && len(readable) > 0 && (protected || removed(r.Store) || len(added) >= len(s.void)) {
			gone = append(gone, r.Store)
		}
	}
	// A degraded block may leave a draining edge if it ends up no worse off.
	before := slices.Concat(s.up, s.leaving)
	if settings.Protects(readable) || (len(readable) >= len(before) && model.LossOf(readable) <= model.LossOf(before)) {
		for _, r := range s.leaving {
			gone = append(gone, r.Store)
		}
	}
	if len(s.down) == 0 {
		for _, r := range placement.Surplus(settings, counted, transfer.Random()) {
			gone = append(gone, r.Store)
		}
	}
	// With an edge down nothing is trimmed, so a content over its maximum stays
	// in the weak table until it can be.
	return gone, !protected || (len(s.down) > 0 && len(counted) > settings.MaxReplicas)
}
