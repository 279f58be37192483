package proto

import (
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

// What an edge asks of its fog. It dials twice. On the first session it calls
// Attach, and then serves the fog's calls; on the second it calls Beat once per
// heartbeat, and sooner when it finds damage or its free space has changed by
// more than a few percent. If either session ends or a beat fails, it closes
// both and starts again.
//
// An edge's Hello carries its federation. If the fog welcomes it with another,
// recovery has adopted it, and it takes the new one as its own once attached.
var (
	Attach = method[AttachRequest, AttachReply]("edge.attach", wire.AccessEdge)
	Beat   = method[BeatRequest, BeatReply]("edge.beat", wire.AccessEdge)
)

// AttachRequest offers an edge's store to a fog. model.Clone and model.Removed
// are final refusals.
type AttachRequest struct {
	Edge    model.Edge    `msgpack:"e"`
	Usage   Usage         `msgpack:"u"`
	Outages model.Outages `msgpack:"o,omitempty"`
}

// AttachReply accepts an edge.
type AttachReply struct {
	// Fallbacks are the addresses of the fog's buddies, to try when it is down.
	// An edge keeps those given by the fogs that it was configured with.
	Fallbacks []string `msgpack:"f,omitempty"`
	// Outages, if set, is the record for the edge to keep.
	Outages *model.Outages `msgpack:"o,omitempty"`
}

// Usage is the changing state of an edge's store.
type Usage struct {
	CapacityBytes int64 `msgpack:"c"`
	UsedBytes     int64 `msgpack:"u"`
	FreeBytes     int64 `msgpack:"f"` // what a write could take now
	Replicas      int64 `msgpack:"n"`
	// Catalogs are all that it holds replicas for, and Unsettled those with a
	// replica that is unmarked or damaged.
	Catalogs  []model.ID `msgpack:"g,omitempty"`
	Unsettled []model.ID `msgpack:"s,omitempty"`
	// Losses counts the times since the start that replicas were found missing
	// or damaged. When it rises, the catalogs check the edge's inventory.
	Losses  int64         `msgpack:"l,omitempty"`
	Tenancy model.Tenancy `msgpack:"y,omitempty"`
}

// BeatRequest says that an attached edge is alive.
type BeatRequest struct {
	Store model.ID `msgpack:"s"`
	Boot  model.ID `msgpack:"b"`
	Usage *Usage   `msgpack:"u,omitempty"` // nil if unchanged
}

// BeatReply carries the fallbacks again if they have changed.
type BeatReply struct {
	Fallbacks []string `msgpack:"f,omitempty"`
	// Outages, if set, is the record for the edge to keep.
	Outages *model.Outages `msgpack:"o,omitempty"`
}

// What a fog asks of an edge. Fogs serve all but WriteReplica too, passing each
// on to the attached edge that Store names. An edge refuses a Store not its own.
var (
	// WriteReplica is followed at once by the payload. The reply means synced.
	WriteReplica = method[WriteReplicaRequest, Empty]("replica.write", wire.AccessFog)
	// ReadReplica is answered by a Held message if Describe, then a payload of
	// whole stored chunks (its seal gives only the bytes sent), then the reply.
	// It fails with model.NotFound, or at a bad chunk with model.Corrupt.
	ReadReplica = method[ReadReplicaRequest, Empty]("replica.read", wire.AccessFog)
	// SettleReplicas ignores content that is not held.
	SettleReplicas = method[SettleRequest, Empty]("replica.settle", wire.AccessFog)
	ListReplicas   = method[ListReplicasRequest, ReplicaPage]("replica.list", wire.AccessFog)
	CheckReplicas  = method[CheckRequest, CheckReply]("replica.check", wire.AccessFog)
	// FindReplica returns the newest marked copy of a block, or model.NotFound.
	FindReplica = method[FindReplicaRequest, Held]("replica.find", wire.AccessFog)
	// ScrubReplicas reads every replica now, and replies when it is done.
	ScrubReplicas = method[ScrubReplicasRequest, ScrubReplicasReply]("replica.scrub", wire.AccessFog)
)

// WriteReplicaRequest stores content. Content already held is replaced.
type WriteReplicaRequest struct {
	Store      model.ID         `msgpack:"s"`
	Descriptor model.Descriptor `msgpack:"d"`
	SizeBytes  int64            `msgpack:"z"`           // -1 if not known
	Mark       *model.Mark      `msgpack:"m,omitempty"` // for a copy of committed content
}

// ReadReplicaRequest asks for the chunks that overlap [OffsetBytes, EndBytes).
type ReadReplicaRequest struct {
	Store       model.ID        `msgpack:"s"`
	Content     model.ContentID `msgpack:"c"`
	OffsetBytes int64           `msgpack:"o,omitempty"`
	EndBytes    int64           `msgpack:"e"` // may lie past the end
	Describe    bool            `msgpack:"d,omitempty"`
}

// Held describes one replica on an edge.
type Held struct {
	Content model.ContentID `msgpack:"c"`
	Stamp   model.Stamp     `msgpack:"a"`
	Seal    model.Seal      `msgpack:"z"`
	Mark    *model.Mark     `msgpack:"m,omitempty"`
	Damaged bool            `msgpack:"x,omitempty"`
	// Age is the time since the write finished or the edge started, whichever
	// is shorter. It need be right only for an unmarked replica.
	Age time.Duration `msgpack:"g,omitempty"`
	// Descriptor is set by FindReplica, and by the others if asked to Describe.
	Descriptor *model.Descriptor `msgpack:"d,omitempty"`
}

// SettleRequest passes on a catalog's decisions.
type SettleRequest struct {
	Store model.ID     `msgpack:"s"`
	Marks []model.Mark `msgpack:"m,omitempty"`
	Drops []model.Drop `msgpack:"d,omitempty"`
}

// ListReplicasRequest asks for one catalog's replicas, in content order.
type ListReplicasRequest struct {
	Store     model.ID        `msgpack:"s"`
	Catalog   model.ID        `msgpack:"g"`
	After     model.ContentID `msgpack:"a"`
	Unsettled bool            `msgpack:"u,omitempty"` // only the unmarked and the damaged
	Describe  bool            `msgpack:"d,omitempty"`
}

// ReplicaPage is bounded by PageItems and PageBytes.
type ReplicaPage struct {
	Replicas []Held `msgpack:"r,omitempty"`
	More     bool   `msgpack:"m,omitempty"`
}

// CheckRequest asks the edge's index about up to PageItems contents.
type CheckRequest struct {
	Store    model.ID          `msgpack:"s"`
	Contents []model.ContentID `msgpack:"c"`
}

// CheckReply lists those that are absent or known to be damaged.
type CheckReply struct {
	Bad []model.ContentID `msgpack:"b,omitempty"`
}

// FindReplicaRequest names a block as its user would.
type FindReplicaRequest struct {
	Store  model.ID `msgpack:"s"`
	Stream string   `msgpack:"n"`
	Block  string   `msgpack:"b"`
}

// ScrubReplicasRequest names the store to scrub.
type ScrubReplicasRequest struct {
	Store model.ID `msgpack:"s"`
}

// ScrubReplicasReply counts replicas, and names the first PageItems corrupt ones.
type ScrubReplicasReply struct {
	Checked int64             `msgpack:"c"`
	Corrupt int64             `msgpack:"x"`
	Damaged []model.ContentID `msgpack:"d,omitempty"`
}
