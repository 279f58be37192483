package proto

import (
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

// What a fog asks of the registry's leader. Any other answers model.NotLeader.
var (
	Amend   = method[Amendment, Amended]("registry.amend", wire.AccessFog)
	Resolve = method[ResolveRequest, Resolved]("registry.resolve", wire.AccessFog)
	// RegistryHealth fills only Leader and Tolerant.
	RegistryHealth = method[Empty, Health]("registry.health", wire.AccessFog)
)

// What a fog asks of any fog.
var (
	// Join adds the caller to the roster, or updates its entry.
	Join = method[JoinRequest, Roster]("fog.join", wire.AccessFog)
	// GetRoster returns the callee's copy, or only its version if no newer.
	GetRoster = method[GetRosterRequest, Roster]("fog.roster", wire.AccessFog)
)

// Roster is the part of the registry that every fog keeps a copy of.
type Roster struct {
	Federation model.ID `msgpack:"id"`
	Version    uint64   `msgpack:"v"`
	Buddies    int      `msgpack:"b"`
	// Fogs are in join order. A removed fog leaves an empty slot for the next.
	Fogs          []FogEntry     `msgpack:"f"`
	Catalogs      []CatalogEntry `msgpack:"c"`
	RegistryHosts []string       `msgpack:"h"`
	// Draining holds edge stores. Removed holds stores and fog incarnations.
	Draining []model.ID `msgpack:"d,omitempty"`
	Removed  []model.ID `msgpack:"r,omitempty"`
	// RemovedNames maps the names of removed nodes to "fog" or "edge".
	RemovedNames map[string]string `msgpack:"rn,omitempty"`
	// Adopted are lost federations whose edges may attach.
	Adopted []model.ID `msgpack:"a,omitempty"`
	// Secured is fixed by the founder. Revoked holds the latest tokens to go.
	Secured bool         `msgpack:"sec,omitempty"`
	Tokens  []TokenEntry `msgpack:"tok,omitempty"`
	Revoked []model.ID   `msgpack:"rev,omitempty"`
	// Profiles are in order of name.
	Profiles []model.Profile `msgpack:"pf,omitempty"`
}

// FogEntry is one fog.
type FogEntry struct {
	Name string `msgpack:"n"`
	Addr string `msgpack:"a"`
	// Incarnation is drawn when the fog's directory is made.
	Incarnation model.ID `msgpack:"i"`
	// Key is its public key, in a secured federation.
	Key []byte `msgpack:"k,omitempty"`
	// Leaving fogs keep no catalog. Draining ones' edges keep no replicas either.
	Leaving  bool `msgpack:"l,omitempty"`
	Draining bool `msgpack:"d,omitempty"`
}

// CatalogEntry is one catalog.
type CatalogEntry struct {
	ID   model.ID `msgpack:"i"`
	Home string   `msgpack:"h"` // the fog that owns it, and leads it when up
	// Hosts are the fogs that hold it. While there are none it has not been
	// founded, and holds no stream.
	Hosts []string `msgpack:"k,omitempty"`
	// Used is set before the first name is bound to it.
	Used bool `msgpack:"u,omitempty"`
	// Successor is set on a catalog that is retired: one that was lost and
	// recovered into another, or one that was never used.
	Successor model.ID `msgpack:"s,omitempty"`
}

// JoinRequest describes the joining fog.
type JoinRequest struct {
	Fog     FogEntry `msgpack:"f"`
	Buddies int      `msgpack:"b"` // used by the founder only
	// Admin is the first token, by which the founder secures its federation.
	Admin *TokenEntry `msgpack:"t,omitempty"`
}

// GetRosterRequest gives the version that the caller has.
type GetRosterRequest struct {
	Have uint64 `msgpack:"v"`
}

// Amendment is one entry of the registry's log. One action is set, and each is
// idempotent.
type Amendment struct {
	// Fresh is a random id for whatever the action has to make.
	Fresh model.ID `msgpack:"id,omitempty"`

	Join   *JoinRequest `msgpack:"jo,omitempty"`
	Claim  *Claim       `msgpack:"cl,omitempty"`
	Hosts  *Hosts       `msgpack:"ho,omitempty"`
	Node   *NodeChange  `msgpack:"no,omitempty"`
	Adopt  []model.ID   `msgpack:"ad,omitempty"`
	Grant  *TokenEntry  `msgpack:"gr,omitempty"`
	Revoke model.ID     `msgpack:"rv,omitempty"`
	Enrol  *EdgeEntry   `msgpack:"en,omitempty"`
	// Provide gives the named fog one more catalog, with the id Fresh.
	Provide string `msgpack:"pr,omitempty"`
	// Replace gives a lost catalog's names to its Successor.
	Replace *CatalogEntry  `msgpack:"re,omitempty"`
	Profile *ProfileChange `msgpack:"pf,omitempty"`
}

// Claim binds a stream name to a catalog, unless it is bound already.
type Claim struct {
	Name    string   `msgpack:"n"`
	Catalog model.ID `msgpack:"c"`
}

// Hosts reports the members of a catalog, or of the registry, whose group id is
// the federation's.
type Hosts struct {
	Group model.ID `msgpack:"g"`
	Fogs  []string `msgpack:"f"`
}

// NodeLeave is the first step of removing a fog: its catalogs move away.
const NodeLeave = "leave"

// NodeChange applies a NodeRequest's action, or NodeLeave, to a fog or to stores.
type NodeChange struct {
	Action string     `msgpack:"a"`
	Fog    string     `msgpack:"f,omitempty"`
	Edge   string     `msgpack:"e,omitempty"` // the name of the stores
	Stores []model.ID `msgpack:"s,omitempty"`
	// Incarnation, if set, spares a fog that has since joined anew.
	Incarnation model.ID `msgpack:"i,omitempty"`
}

// Amended is what an amendment did.
type Amended struct {
	Version uint64   `msgpack:"v"`           // of the roster afterwards
	Catalog model.ID `msgpack:"c,omitempty"` // that a claimed name is bound to
}

// ResolveRequest names a stream.
type ResolveRequest struct {
	Name string `msgpack:"n"`
}

// Resolved gives the catalog that a name is bound to, or zero.
type Resolved struct {
	Catalog model.ID `msgpack:"c"`
	Version uint64   `msgpack:"v"` // of the roster
}
