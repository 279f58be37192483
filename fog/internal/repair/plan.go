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

	// An edge that is down may have lost its card, so it excuses no drop.
	safe, certain := settings.Protects(readable), len(s.down) == 0
	for _, r := range s.void {
		replaced := safe || (certain && len(added) >= len(s.void))
		if !holds(added, r.Store) && len(readable) > 0 && (replaced || removed(r.Store)) {
			gone = append(gone, r.Store)
		}
	}
	// A degraded block may leave a draining edge if it ends up no worse off.
	before := slices.Concat(s.up, s.leaving)
	if safe || (certain && len(readable) >= len(before) && model.LossOf(readable) <= model.LossOf(before)) {
		for _, r := range s.leaving {
			gone = append(gone, r.Store)
		}
	}
	waiting := !certain && (len(counted) > settings.MaxReplicas || (!safe && len(s.leaving)+len(s.void) > 0))
	if certain {
		for _, r := range placement.Surplus(settings, counted, transfer.Random()) {
			gone = append(gone, r.Store)
		}
	}
	// What waits for an edge to return, or be lost, waits in the weak table.
	return gone, !protected || waiting
}
