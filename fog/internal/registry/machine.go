// Package registry is the state machine of the federation's global facts: the
// roster, and which catalog each stream name belongs to.
//
// A name, once bound, stays with its catalog for good, even while no stream has
// it. So a binding can be cached for ever, and the catalog alone decides whether
// the stream exists. The roster's version rises with every change to it.
package registry

import (
	"encoding/binary"
	"errors"
	"reflect"

	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// The key space. Keys that start with 0x00 are Raft's.
//
//	R        proto.Roster, as msgpack
//	N name   catalog id, 8 bytes big-endian
//	E name   proto.EdgeEntry, as msgpack: the edge enrolled under a name
//	S store  the same, by its store's id
var rosterKey = []byte{'R'}

func nameKey(name string) []byte { return append([]byte{'N'}, name...) }

// machine applies amendments. Its results are *proto.Amended or an error.
type machine struct {
	federation model.ID
	publish    func(*proto.Roster)
	changed    *proto.Roster // by the batch that is being committed
}

func (m *machine) Load(r pebble.Reader) error {
	roster, err := m.roster(r)
	if err == nil && roster.Version > 0 {
		m.publish(roster)
	}
	return err
}

func (m *machine) Applied() {
	if m.changed != nil {
		m.publish(m.changed)
		m.changed = nil
	}
}

func (m *machine) Apply(batch *pebble.Batch, commands [][]byte) ([]any, error) {
	m.changed = nil
	results := make([]any, len(commands))
	for i, data := range commands {
		var a proto.Amendment
		if err := codec.Unmarshal(data, &a); err != nil {
			results[i] = err
			continue
		}
		roster, err := m.roster(batch)
		if err != nil {
			return nil, err
		}
		if a.Claim != nil {
			results[i], err = m.claim(batch, roster, &a)
		} else if a.Enrol != nil {
			results[i], err = enrol(batch, roster, a.Enrol)
		} else {
			results[i], err = m.amend(batch, roster, &a)
		}
		if err != nil {
			return nil, err
		}
	}
	return results, nil
}

// amend stores the amended roster, unless the amendment is refused or changes
// nothing.
func (m *machine) amend(batch *pebble.Batch, roster *proto.Roster, a *proto.Amendment) (any, error) {
	before, err := m.roster(batch)
	if err != nil {
		return nil, err
	}
	if refusal := amend(roster, a); refusal != nil {
		return refusal, nil
	}
	if reflect.DeepEqual(before, roster) {
		return &proto.Amended{Version: roster.Version}, nil
	}
	roster.Version++
	after, err := codec.Marshal(roster)
	if err != nil {
		return nil, err
	}
	m.changed = roster
	return &proto.Amended{Version: roster.Version}, batch.Set(rosterKey, after, nil)
}

func (m *machine) claim(batch *pebble.Batch, roster *proto.Roster, a *proto.Amendment) (any, error) {
	c := a.Claim
	bound, err := binding(batch, c.Name)
	if err != nil || bound != 0 {
		return &proto.Amended{Version: roster.Version, Catalog: bound}, err
	}
	if entry := catalogEntry(roster, c.Catalog); entry == nil || len(entry.Hosts) == 0 || entry.Successor != 0 {
		return model.Errorf(model.Unavailable, "the fog's catalog is not ready; try again"), nil
	}
	if _, err := m.amend(batch, roster, a); err != nil {
		return nil, err
	}
	return &proto.Amended{Version: roster.Version, Catalog: c.Catalog},
		batch.Set(nameKey(c.Name), binary.BigEndian.AppendUint64(nil, uint64(c.Catalog)), nil)
}

func (m *machine) roster(r pebble.Reader) (*proto.Roster, error) {
	roster := &proto.Roster{Federation: m.federation}
	return roster, lookUp(r, rosterKey, func(value []byte) error { return codec.Unmarshal(value, roster) })
}

func binding(r pebble.Reader, name string) (catalog model.ID, err error) {
	err = lookUp(r, nameKey(name), func(value []byte) error {
		catalog = model.ID(binary.BigEndian.Uint64(value))
		return nil
	})
	return catalog, err
}

// lookUp passes the key's value, if it has one, to use.
func lookUp(r pebble.Reader, key []byte, use func([]byte) error) error {
	value, closer, err := r.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	return errors.Join(use(value), closer.Close())
}
