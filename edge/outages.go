package edge

import (
	"math"

	"github.com/elfstore/elfstore/edge/internal/store"
	"github.com/elfstore/elfstore/internal/model"
)

// notableScore is the change in an outage score that is worth a write to the card.
const notableScore = 2

// keepOutages takes the record that the fog has revised, if it has. The first of a
// run is saved, since it counts the restart; later ones only when they matter.
func (id *identity) keepOutages(st *store.Store, revised *model.Outages) error {
	id.mu.Lock()
	defer id.mu.Unlock()
	if revised == nil {
		return nil
	}
	saved, first := id.savedOutages, id.savedOutages == nil
	if first {
		saved = new(id.record.Outages)
	}
	id.record.Outages, id.savedOutages = *revised, saved
	if *revised == *saved || (!first && revised.Level == saved.Level && revised.Score > 0 && math.Abs(revised.Score-saved.Score) < notableScore) {
		return nil
	}
	*saved = *revised
	return id.save(id.record, st)
}
