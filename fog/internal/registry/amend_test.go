package registry

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

func joining(name string, incarnation model.ID) *proto.Amendment {
	return &proto.Amendment{Fresh: model.NewID(), Join: &proto.JoinRequest{Fog: proto.FogEntry{Name: name, Addr: name + ":1", Incarnation: incarnation}}}
}

func founded(t *testing.T, names ...string) *proto.Roster {
	r := &proto.Roster{Federation: 1}
	for i, name := range names {
		require.NoError(t, amend(r, joining(name, model.ID(100+i))))
		require.NoError(t, amend(r, &proto.Amendment{Hosts: &proto.Hosts{Group: r.Catalogs[i].ID, Fogs: names}}))
		require.NoError(t, amend(r, &proto.Amendment{Claim: &proto.Claim{Catalog: r.Catalogs[i].ID}}))
	}
	return r
}

func TestAWipedFogKeepsItsPlaceAndItsCatalog(t *testing.T) {
	r := founded(t, "a", "b")
	catalogs := append([]proto.CatalogEntry(nil), r.Catalogs...)
	require.NoError(t, amend(r, joining("a", 7)))
	require.Equal(t, catalogs, r.Catalogs)
	require.Equal(t, proto.FogEntry{Name: "a", Addr: "a:1", Incarnation: 7}, r.Fogs[0])
}

func TestAWipedFogsUnusedCatalogIsReplaced(t *testing.T) {
	r := &proto.Roster{Federation: 1}
	require.NoError(t, amend(r, joining("a", 1)))
	first := r.Catalogs[0].ID
	require.NoError(t, amend(r, joining("a", 1)))
	require.Equal(t, first, r.Catalogs[0].ID)
	require.NoError(t, amend(r, &proto.Amendment{Hosts: &proto.Hosts{Group: first, Fogs: []string{"a"}}}))
	require.NoError(t, amend(r, joining("a", 2)))
	require.Len(t, r.Catalogs, 2)
	require.NotZero(t, r.Catalogs[0].Successor)
	require.Equal(t, 1, homed(r, "a"))
}

func TestARemovedFogLeavesItsCatalogAndItsSlot(t *testing.T) {
	r := founded(t, "a", "b", "c")
	require.NoError(t, amend(r, &proto.Amendment{Node: &proto.NodeChange{Action: proto.NodeRemove, Fog: "b"}}))
	require.Equal(t, "a", r.Catalogs[1].Home)
	require.ErrorIs(t, amend(r, joining("b", 101)), model.Removed)
	require.NoError(t, amend(r, joining("d", 5)))
	require.Equal(t, "d", r.Fogs[1].Name)
}

func TestTheLastFogCannotLeave(t *testing.T) {
	require.ErrorIs(t, amend(founded(t, "a"), &proto.Amendment{Node: &proto.NodeChange{Action: proto.NodeDrain, Fog: "a"}}), model.Conflict)
}
