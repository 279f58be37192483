package registry

import (
	"slices"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// amend changes the roster in place. After a refusal the roster is discarded.
func amend(r *proto.Roster, a *proto.Amendment) error {
	switch {
	case a.Join != nil:
		return join(r, a.Join, a.Fresh)
	case a.Node != nil && a.Node.Fog != "":
		return changeFog(r, a.Node, a.Fresh)
	case a.Node != nil:
		changeStores(r, a.Node)
	case a.Hosts != nil && a.Hosts.Group == r.Federation:
		r.RegistryHosts = a.Hosts.Fogs
	case a.Hosts != nil:
		if entry := catalogEntry(r, a.Hosts.Group); entry != nil && entry.Successor == 0 {
			entry.Hosts = a.Hosts.Fogs
		}
	case a.Grant != nil:
		return grant(r, a.Grant)
	case a.Revoke != 0:
		return revoke(r, a.Revoke)
	case a.Claim != nil:
		catalogEntry(r, a.Claim.Catalog).Used = true
	case a.Profile != nil:
		return changeProfile(r, a.Profile)
	case a.Adopt != nil:
		r.Adopted = union(r.Adopted, a.Adopt...)
	case a.Provide != "" && catalogEntry(r, a.Fresh) == nil:
		r.Catalogs = append(r.Catalogs, proto.CatalogEntry{ID: a.Fresh, Home: a.Provide, Used: true})
	case a.Replace != nil:
		return replace(r, a.Replace, a.Fresh)
	}
	return nil
}

func join(r *proto.Roster, req *proto.JoinRequest, fresh model.ID) error {
	fog := req.Fog
	if slices.Contains(r.Removed, fog.Incarnation) {
		return RemovedFog(fog.Name)
	}
	if len(r.Fogs) == 0 {
		r.Buddies, r.RegistryHosts = req.Buddies, []string{fog.Name}
		if req.Admin != nil {
			r.Secured, r.Tokens = true, []proto.TokenEntry{*req.Admin}
		}
	}
	entry := fogEntry(r, fog.Name)
	if entry == nil {
		if entry = fogEntry(r, ""); entry == nil {
			r.Fogs = append(r.Fogs, proto.FogEntry{})
			entry = &r.Fogs[len(r.Fogs)-1]
		}
	} else if entry.Incarnation != fog.Incarnation {
		retireUnused(r, fog.Name)
	}
	entry.Name, entry.Addr, entry.Incarnation, entry.Key = fog.Name, fog.Addr, fog.Incarnation, fog.Key
	if !entry.Leaving {
		provide(r, fog.Name, fresh)
	}
	return nil
}

// RemovedFog is the refusal of a fog that was taken out of the federation.
func RemovedFog(name string) error {
	return model.Errorf(model.Denied, "fog %s was removed from the federation; to bring it back, start it with an empty --dir and --join", name).Because(model.Removed)
}

// nowhere is the successor of a catalog that no name was ever bound to.
const nowhere = ^model.ID(0)

// retireUnused gives up a fog's catalogs that hold nothing. One that had not yet
// been copied to its buddies could not outlive the fog's disk, and one that was
// begun but not reported must not be founded twice.
func retireUnused(r *proto.Roster, fog string) {
	for i := range r.Catalogs {
		if c := &r.Catalogs[i]; c.Home == fog && !c.Used && c.Successor == 0 {
			c.Successor, c.Hosts = nowhere, nil
		}
	}
}

// provide gives a fog a catalog to found, unless it has one.
func provide(r *proto.Roster, fog string, fresh model.ID) {
	if homed(r, fog) == 0 {
		r.Catalogs = append(r.Catalogs, proto.CatalogEntry{ID: fresh, Home: fog})
	}
}

func homed(r *proto.Roster, fog string) (catalogs int) {
	for _, c := range r.Catalogs {
		if c.Home == fog && c.Successor == 0 {
			catalogs++
		}
	}
	return catalogs
}

func changeFog(r *proto.Roster, change *proto.NodeChange, fresh model.ID) error {
	entry := fogEntry(r, change.Fog)
	if entry == nil || (change.Incarnation != 0 && change.Incarnation != entry.Incarnation) {
		return nil
	}
	if change.Action == proto.NodeResume {
		entry.Leaving, entry.Draining = false, false
		provide(r, entry.Name, fresh)
		return nil
	}
	entry.Leaving = true
	entry.Draining = entry.Draining || change.Action == proto.NodeDrain
	if err := rehome(r, entry.Name); err != nil {
		return err
	}
	if change.Action == proto.NodeRemove {
		remove(r, "fog", entry.Name, entry.Incarnation)
		*entry = proto.FogEntry{}
	}
	return nil
}

// rehome gives a leaving fog's catalogs to the fogs that own fewest, preferring
// one that already holds a replica.
func rehome(r *proto.Roster, fog string) error {
	staying := slices.DeleteFunc(slices.Clone(r.Fogs), func(f proto.FogEntry) bool { return f.Name == "" || f.Leaving })
	if len(staying) == 0 {
		return model.Errorf(model.Conflict, "fog %s is the last that keeps catalogs; join another fog first", fog)
	}
	retireUnused(r, fog)
	for i := range r.Catalogs {
		c := &r.Catalogs[i]
		if c.Home != fog || c.Successor != 0 {
			continue
		}
		cost := func(f proto.FogEntry) int {
			if slices.Contains(c.Hosts, f.Name) {
				return homed(r, f.Name)
			}
			return homed(r, f.Name) + len(r.Catalogs)
		}
		c.Home = slices.MinFunc(staying, func(a, b proto.FogEntry) int { return cost(a) - cost(b) }).Name
	}
	return nil
}

func changeStores(r *proto.Roster, change *proto.NodeChange) {
	r.Draining = slices.DeleteFunc(r.Draining, func(id model.ID) bool { return slices.Contains(change.Stores, id) })
	switch change.Action {
	case proto.NodeDrain:
		r.Draining = union(r.Draining, change.Stores...)
	case proto.NodeRemove:
		remove(r, "edge", change.Edge, change.Stores...)
	}
}

func remove(r *proto.Roster, kind, name string, ids ...model.ID) {
	if r.RemovedNames == nil {
		r.RemovedNames = map[string]string{}
	}
	r.Removed, r.RemovedNames[name] = union(r.Removed, ids...), kind
}

// replace retires a lost catalog, and gives its home a new one.
func replace(r *proto.Roster, lost *proto.CatalogEntry, fresh model.ID) error {
	successor := catalogEntry(r, lost.Successor)
	if successor == nil || successor.Successor != 0 || len(successor.Hosts) == 0 || lost.ID == lost.Successor {
		return model.Errorf(model.Unavailable, "the catalog to recover into is not ready; try again")
	}
	entry := catalogEntry(r, lost.ID)
	if entry == nil {
		r.Catalogs = append(r.Catalogs, proto.CatalogEntry{ID: lost.ID, Successor: lost.Successor})
		return nil
	}
	if entry.Successor != 0 {
		return nil
	}
	entry.Successor = lost.Successor
	if home := fogEntry(r, entry.Home); home != nil && !home.Leaving {
		provide(r, home.Name, fresh)
	}
	return nil
}

func union(ids []model.ID, more ...model.ID) []model.ID {
	ids = append(ids, more...)
	slices.Sort(ids)
	return slices.Compact(ids)
}

func fogEntry(r *proto.Roster, name string) *proto.FogEntry {
	if i := slices.IndexFunc(r.Fogs, func(f proto.FogEntry) bool { return f.Name == name }); i >= 0 {
		return &r.Fogs[i]
	}
	return nil
}

func catalogEntry(r *proto.Roster, id model.ID) *proto.CatalogEntry {
	if i := slices.IndexFunc(r.Catalogs, func(c proto.CatalogEntry) bool { return c.ID == id }); i >= 0 {
		return &r.Catalogs[i]
	}
	return nil
}
