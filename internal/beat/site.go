package beat

import (
	"cmp"
	"maps"
	"math/bits"
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/overlay"
)

// freeBits is how many leading bits of free space other fogs see, which makes
// steps of 3% to 6%.
const freeBits = 5

// site is the summary of a live partition. It is immutable, so a pointer tells
// whether it has changed.
type site struct {
	edges []model.Edge // by store
	tuple overlay.Tuple
}

func newSite(edges []model.Edge) *site { return &site{edges: edges, tuple: overlay.NewTuple(edges)} }

// tidy returns the valid edges in order of store, each store once.
func tidy(edges []model.Edge) []model.Edge {
	edges = slices.DeleteFunc(slices.Clone(edges), func(e model.Edge) bool { return model.ValidReliability(e.Reliability) != nil })
	for i := range edges {
		edges[i].FreeBytes = max(edges[i].FreeBytes, 0)
	}
	slices.SortFunc(edges, func(a, b model.Edge) int { return cmp.Or(cmp.Compare(a.Store, b.Store), cmp.Compare(b.Epoch, a.Epoch)) })
	return slices.CompactFunc(edges, func(a, b model.Edge) bool { return a.Store == b.Store })
}

func coarse(edges []model.Edge) []model.Edge {
	edges = slices.Clone(edges)
	for i := range edges {
		drop := max(bits.Len64(uint64(edges[i].FreeBytes))-freeBits, 0)
		edges[i].FreeBytes = edges[i].FreeBytes >> drop << drop
	}
	return edges
}

// diff returns what turns one list of edges into another, and whether they differ.
func diff(old, edges []model.Edge) (c proto.SiteChange, differs bool) {
	for _, e := range edges {
		for len(old) > 0 && old[0].Store < e.Store {
			c.Detached, old = append(c.Detached, old[0].Store), old[1:]
		}
		if len(old) == 0 || old[0].Store != e.Store {
			c.Edges = append(c.Edges, e)
			continue
		}
		if !sameEdge(old[0], e) {
			c.Edges = append(c.Edges, e)
		} else if old[0].FreeBytes != e.FreeBytes {
			c.Resized, c.FreeBytes = append(c.Resized, e.Store), append(c.FreeBytes, e.FreeBytes)
		}
		old = old[1:]
	}
	for _, e := range old {
		c.Detached = append(c.Detached, e.Store)
	}
	return c, len(c.Edges)+len(c.Detached)+len(c.Resized) > 0
}

// patch applies a change to a site, which may be nil.
func patch(old *site, c *proto.SiteChange) (*site, error) {
	if len(c.Resized) != len(c.FreeBytes) {
		return nil, malformed("free space that fits no edge")
	}
	edges := map[model.ID]model.Edge{}
	if old != nil {
		for _, e := range old.edges {
			edges[e.Store] = e
		}
	}
	for _, store := range c.Detached {
		delete(edges, store)
	}
	// A site's edges have few kinds of tags, and a map for each would be most of a large view.
	const maxKinds = 16
	var kinds []model.Labels
	for _, e := range c.Edges {
		if i := slices.IndexFunc(kinds, func(tags model.Labels) bool { return maps.Equal(tags, e.Tags) }); i >= 0 {
			e.Tags = kinds[i]
		} else if len(kinds) < maxKinds {
			kinds = append(kinds, e.Tags)
		}
		edges[e.Store] = e
	}
	for i, store := range c.Resized {
		e, ok := edges[store]
		if !ok {
			return nil, malformed("free space that fits no edge")
		}
		e.FreeBytes = c.FreeBytes[i]
		edges[store] = e
	}
	return newSite(tidy(slices.Collect(maps.Values(edges)))), nil
}

// sameEdge compares everything but free space.
func sameEdge(a, b model.Edge) bool {
	return a.Store == b.Store && a.Name == b.Name && a.Boot == b.Boot && a.Epoch == b.Epoch &&
		a.Reliability == b.Reliability && maps.Equal(a.Tags, b.Tags) && a.Tenancy.Equal(&b.Tenancy)
}

func sameListing(a, b []model.Edge) bool { return slices.EqualFunc(a, b, sameEdge) }

// gainedRoom compares two lists of the same edges.
func gainedRoom(old, edges []model.Edge) bool {
	return !slices.EqualFunc(old, edges, func(a, b model.Edge) bool { return b.FreeBytes <= a.FreeBytes })
}
