package proto

import (
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

// What a client asks of any fog. Each is safe to repeat with the same request,
// at the same fog or another, when the error is model.Transient.
var (
	CreateStream = method[CreateStreamRequest, model.Stream]("stream.create", wire.AccessWrite)
	GetStream    = method[GetStreamRequest, model.Stream]("stream.get", wire.AccessRead)
	UpdateStream = method[UpdateStreamRequest, model.Stream]("stream.update", wire.AccessWrite)
	DropStream   = method[DropStreamRequest, Empty]("stream.drop", wire.AccessWrite)
	FindStreams  = method[FindStreamsRequest, StreamPage]("stream.find", wire.AccessRead)

	Lease = method[LeaseRequest, model.Lease]("lease", wire.AccessWrite)
	Audit = method[AuditRequest, AuditPage]("lease.audit", wire.AccessRead)

	// Put is followed by the payload: at once if Inline, else after the fog has
	// sent one Empty message to say that it is ready.
	Put = method[PutRequest, model.Block]("block.put", wire.AccessWrite)
	// Get is answered by a model.Block message, a payload of exactly the bytes
	// asked for in chunks of any size, and the reply.
	Get    = method[GetRequest, Empty]("block.get", wire.AccessRead)
	Stat   = method[StatRequest, model.Block]("block.stat", wire.AccessRead)
	Delete = method[DeleteRequest, Empty]("block.delete", wire.AccessWrite)
	Find   = method[FindRequest, BlockPage]("block.find", wire.AccessRead)
)

// CreateStreamRequest succeeds again for a stream with the same settings.
type CreateStreamRequest struct {
	Op       model.OpID        `msgpack:"op"`
	Name     string            `msgpack:"n"`
	Settings model.Settings    `msgpack:"s"` // zero fields take their defaults
	Meta     map[string]string `msgpack:"m,omitempty"`
}

// GetStreamRequest may be answered from the fog's cache, unless Latest.
type GetStreamRequest struct {
	Name   string `msgpack:"n"`
	Latest bool   `msgpack:"l,omitempty"`
}

// UpdateStreamRequest merges Meta, removes keys and sets retention. A change to
// the metadata needs IfVersion, and raises the version.
type UpdateStreamRequest struct {
	Op        model.OpID          `msgpack:"op"`
	Name      string              `msgpack:"n"`
	Meta      map[string]string   `msgpack:"m,omitempty"`
	Remove    []string            `msgpack:"r,omitempty"`
	IfVersion uint64              `msgpack:"v,omitempty"`
	MaxAge    *time.Duration      `msgpack:"ma"` // nil keeps the bound, and 0 lifts it
	MaxBytes  *int64              `msgpack:"mb"`
	Policy    *model.PolicyChange `msgpack:"po,omitempty"`
	// These are as MaxAge is.
	CheckpointEvery *time.Duration `msgpack:"ce"`
	CheckpointKeep  *int           `msgpack:"ck"`
}

// DropStreamRequest deletes a stream and all its blocks.
type DropStreamRequest struct {
	Op      model.OpID `msgpack:"op"`
	Name    string     `msgpack:"n"`
	IfEmpty bool       `msgpack:"e,omitempty"`
}

// Paging is the part of a search request that walks its results.
type Paging struct {
	Cursor []byte `msgpack:"c,omitempty"` // from the previous page; valid at any fog
	Limit  int    `msgpack:"n,omitempty"` // for this page; at most PageItems, which 0 means
	Fresh  bool   `msgpack:"f,omitempty"` // ask every catalog, whatever the filters say
}

// Progress is the part of a page that says how the search went.
type Progress struct {
	// Cursor is empty on the last page. Any page may be short, or empty.
	Cursor []byte `msgpack:"c,omitempty"`
	// Unreached names the owners of the catalogs that might have matched, and
	// were passed over because they did not answer.
	Unreached []string `msgpack:"u,omitempty"`
	Fogs      int      `msgpack:"f,omitempty"` // in the federation
	Asked     []string `msgpack:"a,omitempty"` // the fogs that were consulted for this page
	Hops      int      `msgpack:"h,omitempty"`
}

// FindStreamsRequest with no labels lists every stream.
type FindStreamsRequest struct {
	Prefix string         `msgpack:"px,omitempty"` // of the names
	Labels model.Selector `msgpack:"l,omitempty"`
	Paging Paging         `msgpack:"p"`
}

// StreamPage holds streams catalog by catalog, by name within each.
type StreamPage struct {
	Streams  []model.Stream `msgpack:"s,omitempty"`
	Progress Progress       `msgpack:"p"`
}

// FindRequest searches for blocks. A query that names a missing stream fails.
type FindRequest struct {
	Query  model.Query `msgpack:"q"`
	Paging Paging      `msgpack:"p"`
}

// BlockPage holds blocks stream by stream, in sequence order within each.
type BlockPage struct {
	Blocks   []model.Block `msgpack:"b,omitempty"`
	Progress Progress      `msgpack:"p"`
}

// The actions of a LeaseRequest.
const (
	LeaseOpen    = "open"
	LeaseRenew   = "renew"
	LeaseRelease = "release"
)

// LeaseRequest opens, renews or releases a stream's lease.
type LeaseRequest struct {
	Op     model.OpID `msgpack:"op"`
	Stream string     `msgpack:"s"`
	Action string     `msgpack:"a"`
	Key    string     `msgpack:"k,omitempty"` // to renew or release
	// Duration of zero opens for model.DefaultLease, or renews for as long as before.
	Duration time.Duration `msgpack:"d,omitempty"`
	Client   string        `msgpack:"c"`
}

// AuditRequest asks for the entries after an index.
type AuditRequest struct {
	Stream string `msgpack:"s"`
	After  uint64 `msgpack:"a,omitempty"`
}

// AuditPage holds entries, oldest first.
type AuditPage struct {
	Entries []model.AuditEntry `msgpack:"e,omitempty"`
	More    bool               `msgpack:"m,omitempty"`
}

// PutMode says what a write does about an existing block.
type PutMode uint8

// The modes.
const (
	// PutNew adds a block. An existing one with the same bytes is returned as it
	// is; one with other bytes is a conflict.
	PutNew PutMode = iota
	// PutUpdate gives an existing block new bytes, keeping its labels, time and
	// sequence number.
	PutUpdate
	// PutReplace adds a block, or gives an existing one new bytes, labels and time.
	PutReplace
	// PutRange is PutUpdate for the bytes from an offset on.
	PutRange
)

// PutRequest writes a block. The seal must carry the SHA-256.
type PutRequest struct {
	Op        model.OpID   `msgpack:"op"`
	Stream    string       `msgpack:"s"`
	ID        string       `msgpack:"i"`
	Mode      PutMode      `msgpack:"m,omitempty"`
	SizeBytes int64        `msgpack:"z"`           // -1 if not known
	Inline    bool         `msgpack:"n,omitempty"` // needs a size from 0 to InlineBytes
	Labels    model.Labels `msgpack:"l,omitempty"`
	Span      *model.Span  `msgpack:"t,omitempty"` // nil for the time of the commit
	IfVersion uint64       `msgpack:"v,omitempty"`
	Lease     string       `msgpack:"k,omitempty"`
	Client    string       `msgpack:"c"`
	Edge      string       `msgpack:"e,omitempty"` // the writer's own; ignored unless it is up and has room
	// Others are the edges to prefer for the other replicas. After is a block that must
	// exist before the commit; it cannot go with Inline.
	Others []string `msgpack:"eo,omitempty"`
	After  string   `msgpack:"af,omitempty"`
	// These are as in Change.
	IfSeq    uint64        `msgpack:"q,omitempty"`
	IfAbsent bool          `msgpack:"x,omitempty"`
	Staged   bool          `msgpack:"g,omitempty"`
	Life     time.Duration `msgpack:"f,omitempty"`
	// These are for PutRange, as in Patch.
	OffsetBytes int64 `msgpack:"o,omitempty"`
	NoGap       bool  `msgpack:"ng,omitempty"`
}

// Pin names one version of one block for good, even if its id is reused.
type Pin struct {
	Stream  model.ID `msgpack:"s"`
	Seq     uint64   `msgpack:"q"`
	Version uint64   `msgpack:"v"`
}

// PinOf returns the pin of the version described.
func PinOf(b *model.Block) Pin { return Pin{Stream: b.StreamID, Seq: b.Seq, Version: b.Version} }

// GetRequest reads a block, or a range of it. A range that runs past the end is
// cut there; one that starts past the end is invalid. If the version is replaced
// or deleted in mid-read, the read may fail with model.StaleVersion.
type GetRequest struct {
	Stream      string `msgpack:"s"`
	ID          string `msgpack:"i"`
	OffsetBytes int64  `msgpack:"o,omitempty"`
	LengthBytes int64  `msgpack:"z"` // -1 for the rest
	AnyVersion  bool   `msgpack:"a,omitempty"`
	// Pin resumes an interrupted read: any other version is model.StaleVersion.
	Pin *Pin `msgpack:"p,omitempty"`
	// Through reads by way of a write session, whose writes need not be committed.
	Through *WriteSession `msgpack:"w,omitempty"`
	// Checkpoint, unless empty, names the one to read from.
	Checkpoint string `msgpack:"ck,omitempty"`
	// Staged makes ID that of a part.
	Staged bool `msgpack:"sg,omitempty"`
}

// StatRequest names a block.
type StatRequest struct {
	Stream string `msgpack:"s"`
	ID     string `msgpack:"i"`
}

// DeleteRequest deletes a block.
type DeleteRequest struct {
	Op        model.OpID `msgpack:"op"`
	Stream    string     `msgpack:"s"`
	ID        string     `msgpack:"i"`
	IfVersion uint64     `msgpack:"v,omitempty"`
	Lease     string     `msgpack:"k,omitempty"`
	Client    string     `msgpack:"c"`
}
