package directory

import (
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
	"github.com/elfstore/elfstore/overlay"
)

// Roster is one version of the roster, with what derives from it.
type Roster struct {
	*proto.Roster
	Topology *overlay.Topology
	// Live holds the catalogs that are founded and not replaced, in id order.
	Live []model.ID

	keepers  *overlay.Topology // without the fogs that are leaving
	fogs     map[string]proto.FogEntry
	tokens   map[model.ID]proto.TokenEntry
	catalogs map[model.ID]proto.CatalogEntry
}

func newRoster(p *proto.Roster) *Roster {
	r := &Roster{Roster: p, fogs: map[string]proto.FogEntry{}, catalogs: map[model.ID]proto.CatalogEntry{}}
	all, staying := make([]string, len(p.Fogs)), make([]string, len(p.Fogs))
	for i, fog := range p.Fogs {
		if all[i] = fog.Name; fog.Name != "" {
			r.fogs[fog.Name] = fog
		}
		if !fog.Leaving {
			staying[i] = fog.Name
		}
	}
	r.Topology, r.keepers = overlay.NewTopology(all, p.Buddies), overlay.NewTopology(staying, p.Buddies)
	for _, c := range p.Catalogs {
		if r.catalogs[c.ID] = c; len(c.Hosts) > 0 && c.Successor == 0 {
			r.Live = append(r.Live, c.ID)
		}
	}
	slices.Sort(r.Live)
	r.tokens = make(map[model.ID]proto.TokenEntry, len(p.Tokens))
	for _, t := range p.Tokens {
		r.tokens[t.ID] = t
	}
	return r
}

// Fog returns a fog's entry.
func (r *Roster) Fog(name string) (proto.FogEntry, bool) {
	entry, ok := r.fogs[name]
	return entry, ok
}

// Token returns the entry of a token that is in force.
func (r *Roster) Token(id model.ID) (proto.TokenEntry, bool) {
	entry, ok := r.tokens[id]
	return entry, ok
}

// FogCount returns the number of fogs.
func (r *Roster) FogCount() int { return len(r.fogs) }

// Catalog returns a catalog's entry.
func (r *Roster) Catalog(id model.ID) (proto.CatalogEntry, bool) {
	entry, ok := r.catalogs[id]
	return entry, ok
}

// Current returns the catalog that now stands for id: itself, unless it was lost
// and recovered into another.
func (r *Roster) Current(id model.ID) model.ID {
	for r.catalogs[id].Successor != 0 {
		id = r.catalogs[id].Successor
	}
	return id
}

// Owner returns the fog that a catalog belongs to.
func (r *Roster) Owner(id model.ID) string { return r.catalogs[id].Home }

// Hosts returns the fogs last known to hold a group.
func (r *Roster) Hosts(group model.ID) []string {
	if group == r.Federation {
		return r.RegistryHosts
	}
	return r.catalogs[group].Hosts
}

// Keepers returns the fogs that should hold a group, the preferred leader first.
// It returns none for a catalog that is not live.
func (r *Roster) Keepers(group model.ID) (voters, learners []string) {
	if group == r.Federation {
		return r.keepers.RegistryKeepers()
	}
	if c := r.catalogs[group]; len(c.Hosts) > 0 && c.Successor == 0 {
		return r.keepers.Keepers(c.Home)
	}
	return nil, nil
}

// IsRemoved reports whether a store or a fog's incarnation is out for good.
func (r *Roster) IsRemoved(id model.ID) bool {
	_, found := slices.BinarySearch(r.Removed, id)
	return found
}

// IsDraining reports whether replicas should leave a store attached to that fog.
func (r *Roster) IsDraining(store model.ID, fog string) bool {
	_, found := slices.BinarySearch(r.Draining, store)
	return found || r.fogs[fog].Draining || r.IsRemoved(store)
}
