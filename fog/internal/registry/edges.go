package registry

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/elfstore/elfstore/fog/internal/directory"
	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Enrolled edges are too many for the roster, so they have keys of their own.
func edgeNameKey(name string) []byte { return append([]byte{'E'}, name...) }

func edgeStoreKey(store model.ID) []byte {
	return binary.BigEndian.AppendUint64([]byte{'S'}, uint64(store))
}

func enrolled(r pebble.Reader, key []byte) (*proto.EdgeEntry, error) {
	entry := new(proto.EdgeEntry)
	return entry, lookUp(r, key, func(value []byte) error { return codec.Unmarshal(value, entry) })
}

// enrol binds a store to a key for good, and a name to that store until it is
// removed. So whoever holds an edge token cannot become another edge.
func enrol(batch *pebble.Batch, roster *proto.Roster, edge *proto.EdgeEntry) (any, error) {
	byName, nameErr := enrolled(batch, edgeNameKey(edge.Name))
	byStore, storeErr := enrolled(batch, edgeStoreKey(edge.Store))
	value, err := codec.Marshal(edge)
	if err = errors.Join(nameErr, storeErr, err); err != nil {
		return nil, err
	}
	switch {
	case slices.Contains(roster.Removed, edge.Store):
		return RemovedEdge(edge.Name), nil
	case byStore.Store != 0 && !bytes.Equal(byStore.Key, edge.Key):
		return model.Errorf(model.Conflict, "this store is enrolled under another key; if its keys are lost, run elfctl node remove on it, and start it with an empty --dir"), nil
	case fogEntry(roster, edge.Name) != nil:
		return model.Errorf(model.Conflict, "%s is the name of a fog; choose another --id", edge.Name), nil
	case byName.Store != 0 && byName.Store != edge.Store && !slices.Contains(roster.Removed, byName.Store):
		return model.Errorf(model.Conflict, "another edge is enrolled as %s; choose another --id, or if this one replaces it, run elfctl node remove %[1]s", edge.Name), nil
	}
	return &proto.Amended{Version: roster.Version}, errors.Join(batch.Set(edgeNameKey(edge.Name), value, nil), batch.Set(edgeStoreKey(edge.Store), value, nil))
}

// RemovedEdge is the refusal of an edge that was taken out of the federation.
func RemovedEdge(name string) error {
	return model.Errorf(model.Denied, "edge %s was removed from the federation; to bring it back, start it with an empty --dir", name).Because(model.Removed)
}

func (s *Service) serveEdge(ctx context.Context, req *proto.EdgeEntry) (entry *proto.EdgeEntry, err error) {
	g, err := s.group()
	if err != nil {
		return nil, err
	}
	err = g.Read(ctx, func(r pebble.Reader) (err error) {
		entry, err = enrolled(r, edgeNameKey(req.Name))
		return err
	})
	return entry, err
}

// WithEnrolled adds to stores the one that is enrolled under an edge's name, which
// may hold a certificate though no fog remembers seeing it.
func (s *Service) WithEnrolled(ctx context.Context, name string, stores []model.ID) ([]model.ID, error) {
	d := s.Directory
	if !d.Roster().Secured {
		return stores, nil
	}
	entry, err := directory.AskLeader(ctx, d, d.Roster().Federation, proto.LookUpEdge, &proto.EdgeEntry{Name: name})
	if err == nil && entry.Store != 0 && !d.Roster().IsRemoved(entry.Store) && !slices.Contains(stores, entry.Store) {
		stores = append(stores, entry.Store)
	}
	return stores, err
}
