package catalog

import (
	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
)

// revise returns a stream's policy after a change. The revision follows the
// catalog's clock, so that it still rises after a recovery has lost some changes.
func (t *txn) revise(s *streamRecord, change *model.PolicyChange) (model.Policy, error) {
	old := s.Settings.Policy
	if change == nil {
		return old, nil
	}
	policy, err := change.Apply(old)
	if err != nil || (policy.SameTerms(&old) && change.Set.Homes == nil && change.Set.Sites == nil) {
		return old, err
	}
	policy.Revision = max(old.Revision+1, uint64(t.header.Now))
	return policy, nil
}

// govern lists a stream among those with a policy, if it is one, or takes it off.
func (t *txn) govern(s *streamRecord) {
	if s.Settings.Policy.Revision == 0 {
		return
	}
	if t.effects.chores = true; s.Dropped {
		t.delete(table(tableGoverned).id(s.ID))
	} else {
		t.set(table(tableGoverned).id(s.ID), nil)
	}
}

// Governed returns the settings of the streams that have, or have had, a policy.
func (v *View) Governed() map[model.ID]model.Settings {
	governed := map[model.ID]model.Settings{}
	v.scan(table(tableGoverned), nil, func(k, _ []byte) bool {
		id := model.ID(lastNumber(k))
		if settings, live := v.Settings(id); live {
			governed[id] = settings
		}
		return true
	})
	return governed
}

// current reports whether copies placed by a revision of a stream's policy still may be.
func (t *txn) current(stream model.ID, revision uint64) bool {
	s := t.stream(stream)
	return s != nil && s.Settings.Policy.Revision == revision
}

func weighPolicy(p *model.Policy) (sizeBytes int) {
	if p.Revision == 0 {
		return 0
	}
	encoded, _ := codec.Marshal(p) // it was decoded, so it encodes
	return len(encoded)
}
