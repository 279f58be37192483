package proto

import (
	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

// What a fog asks of a catalog's leader. Any other fog answers model.NotLeader.
// Reads are linearizable.
var (
	Propose       = method[ProposeRequest, Result]("catalog.propose", wire.AccessFog)
	Prepare       = method[PrepareRequest, Prepared]("catalog.prepare", wire.AccessFog)
	Describe      = method[DescribeRequest, model.Stream]("catalog.describe", wire.AccessFog)
	Locate        = method[LocateRequest, Located]("catalog.locate", wire.AccessFog)
	SearchBlocks  = method[SearchRequest, Matches]("catalog.blocks", wire.AccessFog)
	SearchStreams = method[SearchRequest, Matches]("catalog.streams", wire.AccessFog)
	ReadAudit     = method[ReadAuditRequest, AuditPage]("catalog.audit", wire.AccessFog)
	Survey        = method[SurveyRequest, Health]("catalog.survey", wire.AccessFog)
	// Nudge asks the leader to look at an edge's replicas, and does not wait.
	Nudge = method[NudgeRequest, Empty]("catalog.nudge", wire.AccessFog)
)

// Export reads a fog's own replica of a catalog, leader or not, for recovery.
var Export = method[ExportRequest, Exported]("catalog.export", wire.AccessFog)

// ProposeRequest runs a command. A refusal comes in the Result, not as an error.
type ProposeRequest struct {
	Catalog model.ID `msgpack:"g"`
	Command Command  `msgpack:"c"`
}

// PrepareRequest asks, before any bytes are sent, whether a commit could apply.
type PrepareRequest struct {
	Catalog model.ID   `msgpack:"g"`
	Op      model.OpID `msgpack:"op"`
	Commit  Commit     `msgpack:"c"` // without contents or extents
}

// Prepared is what a writer must know of a stream.
type Prepared struct {
	// Done is set if the operation was already applied, or is refused.
	Done     *Result        `msgpack:"d,omitempty"`
	StreamID model.ID       `msgpack:"i"`
	Settings model.Settings `msgpack:"s"`
	Now      model.Stamp    `msgpack:"n"`
	// Existing describes the block of the first change, if there is one. For a
	// patch it has its owner, and as Replicas, the edges that hold most of it.
	Existing *model.Block `msgpack:"b,omitempty"`
	// Restored, for a patch, is the stamp before which no write session can commit.
	Restored model.Stamp `msgpack:"r,omitempty"`
}

// DescribeRequest names a stream.
type DescribeRequest struct {
	Catalog model.ID `msgpack:"g"`
	Name    string   `msgpack:"n"`
}

// LocateRequest asks where a range of a block is. A length of -1 is the rest.
type LocateRequest struct {
	Catalog     model.ID `msgpack:"g"`
	Stream      string   `msgpack:"s"`
	ID          string   `msgpack:"i"`
	OffsetBytes int64    `msgpack:"o,omitempty"`
	LengthBytes int64    `msgpack:"z"`
	// Stat asks for the block's replicas and reliability instead of its pieces.
	Stat bool `msgpack:"t,omitempty"`
	// Committed does not have the block's owner commit its provisional writes first.
	Committed  bool   `msgpack:"cm,omitempty"`
	Checkpoint string `msgpack:"ck,omitempty"` // to look in, if any
	Staged     bool   `msgpack:"sg,omitempty"` // ID is that of a part
}

// Located is a block and the first pieces, up to PageItems, of the range.
type Located struct {
	Block  model.Block `msgpack:"b"`
	Pieces []Piece     `msgpack:"p,omitempty"`
}

// Piece is an extent and the replicas of its content.
type Piece struct {
	Extent   Extent          `msgpack:"x"`
	Replicas []model.Replica `msgpack:"r"`
	Bad      []model.ID      `msgpack:"b,omitempty"` // those of them to try last
	// ContentBytes is the size of the whole content, if the catalog has given it.
	ContentBytes int64 `msgpack:"z,omitempty"`
}

// SearchRequest asks for one page. A search for streams uses only Query.Labels.
type SearchRequest struct {
	Catalog model.ID    `msgpack:"g"`
	Query   model.Query `msgpack:"q"`
	From    []byte      `msgpack:"f,omitempty"`
	Limit   int         `msgpack:"n"`
}

// Matches is one page of a catalog's answer.
type Matches struct {
	Blocks  []model.Block  `msgpack:"b,omitempty"`
	Streams []model.Stream `msgpack:"s,omitempty"`
	Next    []byte         `msgpack:"x,omitempty"` // empty at the end
	// WeightBytes is no less than the encoded size of the page.
	WeightBytes int `msgpack:"w,omitempty"`
}

// ReadAuditRequest asks for a page of a stream's audit log.
type ReadAuditRequest struct {
	Catalog model.ID     `msgpack:"g"`
	Request AuditRequest `msgpack:"r"`
}

// SurveyRequest asks how safe a catalog's blocks are.
type SurveyRequest struct {
	Catalog model.ID `msgpack:"g"`
	// Without lists stores to count as gone.
	Without []model.ID `msgpack:"w,omitempty"`
}

// Health is the answer to a survey.
type Health struct {
	Leader         string       `msgpack:"l"`
	Tolerant       bool         `msgpack:"t"` // it would survive the death of any one fog
	Streams        int64        `msgpack:"s"`
	Blocks         int64        `msgpack:"b"`
	Bytes          int64        `msgpack:"y"`
	UnderProtected int64        `msgpack:"u"`
	Unreadable     int64        `msgpack:"x"`
	Edges          []EdgeStatus `msgpack:"e,omitempty"` // those that it lists replicas on
	// Backlog counts the contents that need another copy now.
	Backlog int64 `msgpack:"bk,omitempty"`
	// Obstacle is why the latest repair failed, if it did.
	Obstacle string `msgpack:"o,omitempty"`
}

// NudgeRequest names an edge that has unmarked or damaged replicas, or with
// Full, one whose whole inventory should be checked.
type NudgeRequest struct {
	Catalog model.ID `msgpack:"g"`
	Store   model.ID `msgpack:"s"`
	Full    bool     `msgpack:"f,omitempty"`
}

// ExportRequest asks for the page of a catalog that starts at From.
type ExportRequest struct {
	Catalog model.ID `msgpack:"g"`
	From    []byte   `msgpack:"f,omitempty"`
}

// Exported is some blocks of one stream.
type Exported struct {
	Page *Import     `msgpack:"p,omitempty"`
	Next []byte      `msgpack:"x,omitempty"` // empty at the end
	Now  model.Stamp `msgpack:"n"`           // how recent this replica is
}
