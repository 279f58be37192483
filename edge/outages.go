package edge

import (
	"github.com/elfstore/elfstore/edge/internal/store"
	"github.com/elfstore/elfstore/internal/model"
)

// keepOutages stores the record that the fog has revised, if it has.
func (id *identity) keepOutages(st *store.Store, revised *model.Outages) error {
	id.mu.Lock()
	defer id.mu.Unlock()
	if revised == nil || *revised == id.record.Outages {
		return nil
	}
	r := id.record
	r.Outages = *revised
	return id.save(r, st)
}
