package proto

import (
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

// What a fog asks of another about its partition.
var (
	// Relay is followed at once by the payload. The callee writes it to the
	// targets that are its own, and passes it down the chain to the rest.
	Relay = method[RelayRequest, Relayed]("site.relay", wire.AccessFog)
	// Copy has the callee fetch committed content and write it to its own edge.
	Copy = method[CopyRequest, Empty]("site.copy", wire.AccessFog)
	Site = method[Empty, SiteReply]("site.status", wire.AccessFog)
)

// RelayRequest writes one payload to several edges.
type RelayRequest struct {
	Descriptor model.Descriptor `msgpack:"d"`
	SizeBytes  int64            `msgpack:"z"` // -1 if not known
	Targets    []model.Replica  `msgpack:"t"`
}

// Relayed says which targets have synced the payload.
type Relayed struct {
	Stored []model.ID `msgpack:"s,omitempty"`
	// Cause is why one of the others has not.
	Cause *model.Error `msgpack:"e,omitempty"`
}

// CopyRequest makes one more replica. The descriptor comes from the source,
// with Catalog and Stamp replaced.
type CopyRequest struct {
	Source  Piece       `msgpack:"p"` // the whole content
	To      model.ID    `msgpack:"t"`
	Catalog model.ID    `msgpack:"g"`
	Stamp   model.Stamp `msgpack:"a"`
	// Settings, if set, replace the source's, whose policy may be an old one.
	Settings *model.Settings `msgpack:"o,omitempty"`
}

// SiteReply is a fog's own account of its partition.
type SiteReply struct {
	Edges []SiteEdge `msgpack:"e,omitempty"` // attached now, or since the fog started
	// Strangers are other federations whose edges have lately been refused.
	Strangers  []model.ID `msgpack:"s,omitempty"`
	LowOnSpace bool       `msgpack:"l,omitempty"` // the fog's own disk
	Traffic    Traffic    `msgpack:"tr"`
}

// SiteEdge is one edge of a SiteReply.
type SiteEdge struct {
	Status   EdgeStatus `msgpack:"s"`
	Boot     model.ID   `msgpack:"b"`
	Catalogs []model.ID `msgpack:"g,omitempty"`
	// Away is how long an edge that is not attached has been gone.
	Away time.Duration `msgpack:"a,omitempty"`
}
