package proto

import (
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

// What a client asks of any fog in the local-write protocol. A write or a sync
// that fails with model.Moved found its session over: the block's owner record
// then says whether that session's writes were kept.
var (
	// OpenWrites returns the block, whose owner has a session.
	OpenWrites = method[OpenWritesRequest, model.Block]("file.open", wire.AccessWrite)
	// WriteFile is followed at once by the payload. The reply means that the owner
	// has ordered the write and synced it on one edge.
	WriteFile = method[WriteFileRequest, Empty]("file.write", wire.AccessWrite)
	SyncFile  = method[SyncFileRequest, Synced]("file.sync", wire.AccessWrite)
)

// The same, as a fog asks them of the owner.
var (
	OwnerOpen  = method[OpenWritesRequest, model.Block]("owner.open", wire.AccessFog)
	OwnerWrite = method[WriteFileRequest, Empty]("owner.write", wire.AccessFog)
	OwnerSync  = method[SyncFileRequest, Synced]("owner.sync", wire.AccessFog)
	// OwnerLocate is Locate with the session's provisional writes laid over.
	OwnerLocate = method[OwnerLocateRequest, Located]("owner.locate", wire.AccessFog)
)

// Pull has the callee fetch pieces, and write them as one content to the targets
// that are its own and down the chain to the rest.
var Pull = method[PullRequest, Relayed]("site.pull", wire.AccessFog)

// MaxFileWriteBytes bounds the payload of one WriteFile.
const MaxFileWriteBytes = 8 << 20

// OpenWritesRequest asks for a session in which to write a block.
type OpenWritesRequest struct {
	Stream   string   `msgpack:"s"`
	ID       string   `msgpack:"i"`
	StreamID model.ID `msgpack:"si"`
	Seq      uint64   `msgpack:"q"`
	// Stay leaves the ownership where it is. Join does so only if a session is open
	// there, which keeps two writers from passing it back and forth.
	Stay   bool   `msgpack:"y,omitempty"`
	Join   bool   `msgpack:"j,omitempty"`
	Lease  string `msgpack:"k,omitempty"`
	Client string `msgpack:"c"`
}

// WriteFileRequest writes at an offset, or with Truncate and an empty payload,
// makes that offset the end.
type WriteFileRequest struct {
	Op          model.OpID   `msgpack:"op"`
	Stream      string       `msgpack:"s"`
	ID          string       `msgpack:"i"`
	Session     WriteSession `msgpack:"w"`
	OffsetBytes int64        `msgpack:"o,omitempty"`
	SizeBytes   int64        `msgpack:"z,omitempty"`
	Truncate    bool         `msgpack:"t,omitempty"`
	Lease       string       `msgpack:"k,omitempty"` // must be the one that the session was opened under
	// Via is set by the fog that passes it on to the owner.
	Via string `msgpack:"v,omitempty"`
}

// SyncFileRequest commits what a session has taken, and with Close ends it.
type SyncFileRequest struct {
	Stream     string           `msgpack:"s"`
	ID         string           `msgpack:"i"`
	Session    WriteSession     `msgpack:"w"`
	Attributes model.Attributes `msgpack:"a,omitempty"`
	Close      bool             `msgpack:"c,omitempty"`
}

// Synced has the new version, unless there was nothing to commit.
type Synced struct {
	Block *model.Block `msgpack:"b,omitempty"`
}

// OwnerLocateRequest is a LocateRequest for a session.
type OwnerLocateRequest struct {
	Session WriteSession  `msgpack:"w"`
	Request LocateRequest `msgpack:"r"`
}

// PullRequest makes copies of content from the pieces that it consists of.
type PullRequest struct {
	Pieces []Piece      `msgpack:"p"`
	Relay  RelayRequest `msgpack:"r"`
}

// StreamNames implements Scoped.
func (r *OpenWritesRequest) StreamNames() []string { return []string{r.Stream} }

// StreamNames implements Scoped.
func (r *WriteFileRequest) StreamNames() []string { return []string{r.Stream} }

// StreamNames implements Scoped.
func (r *SyncFileRequest) StreamNames() []string { return []string{r.Stream} }
