package proto

import (
	"time"

	"github.com/elfstore/elfstore/internal/model"
)

// Command is one entry of a catalog's log. At most one of its actions is set;
// with none, it only advances the clock.
type Command struct {
	Op model.OpID `msgpack:"op"` // zero for the catalog's own upkeep, which is idempotent
	// The leader fills in the times.
	Now       model.Stamp `msgpack:"now"`
	WallNanos int64       `msgpack:"w"`

	Create *Create              `msgpack:"cr,omitempty"`
	Update *UpdateStreamRequest `msgpack:"up,omitempty"`
	Drop   *DropStreamRequest   `msgpack:"dr,omitempty"`
	Lease  *LeaseRequest        `msgpack:"le,omitempty"`
	Commit *Commit              `msgpack:"co,omitempty"`
	// Refuse records a refusal under Op, so that no attempt still on its way can
	// apply the change after the client has been told no.
	Refuse *model.Error `msgpack:"no,omitempty"`

	Moves     []Move     `msgpack:"mv,omitempty"`
	Fence     *Fence     `msgpack:"fe,omitempty"`
	Collected *Collected `msgpack:"cl,omitempty"`
	// Sweep deletes some of what a drop or retention has condemned in a stream.
	Sweep model.ID `msgpack:"sw,omitempty"`
	// Rerate records that an edge's blocks were all checked at this reliability.
	Rerate *model.Replica `msgpack:"rr,omitempty"`
	Import *Import        `msgpack:"im,omitempty"`
	Own    *Own           `msgpack:"ow,omitempty"`
	Tidy   *Tidy          `msgpack:"ti,omitempty"`

	Seats      *Seats             `msgpack:"se,omitempty"`
	Checkpoint *CheckpointRequest `msgpack:"ck,omitempty"`
}

// Result is what a command did. It is remembered under the command's Op.
type Result struct {
	Err    *model.Error  `msgpack:"e,omitempty"`
	Now    model.Stamp   `msgpack:"n"`
	Stream *model.Stream `msgpack:"s,omitempty"`
	Lease  *model.Lease  `msgpack:"l,omitempty"`
	Blocks []model.Block `msgpack:"b,omitempty"` // one for each change of a commit
	// Taken lists the contents that a commit stored, or whose moves were applied.
	Taken []model.ContentID `msgpack:"t,omitempty"`
	// Added is how many more blocks the stream has after an import.
	Added int64 `msgpack:"a,omitempty"`
	// Unsettled lists the blocks that a commit was refused for as model.Unsettled.
	Unsettled []model.Block `msgpack:"us,omitempty"`

	Seats      []Seated          `msgpack:"se,omitempty"`
	Checkpoint *model.Checkpoint `msgpack:"ck,omitempty"`
}

// Create makes a stream.
type Create struct {
	ID      model.ID            `msgpack:"i"`
	Request CreateStreamRequest `msgpack:"r"`
}

// Commit changes blocks of one stream, all or none.
type Commit struct {
	Stream string `msgpack:"s"`
	// StreamID, if set, is the stream that the contents were written for.
	StreamID model.ID  `msgpack:"si,omitempty"`
	Lease    string    `msgpack:"k,omitempty"`
	Client   string    `msgpack:"c"`
	Contents []Content `msgpack:"n,omitempty"` // newly written
	Changes  []Change  `msgpack:"g"`           // each for a different id
	// Discard, unless empty, then deletes the parts whose ids start with it.
	Discard string `msgpack:"d,omitempty"`
	// Settled says that the owners of the blocks that it reads or changes have
	// committed the provisional writes that came before it.
	Settled bool `msgpack:"st,omitempty"`
}

// Content is newly written bytes and the edges that have synced them.
type Content struct {
	ID        model.ContentID `msgpack:"i"`
	SizeBytes int64           `msgpack:"z"`
	Replicas  []model.Replica `msgpack:"r"`
	// On stands for Replicas in an exported block, as places in Imported.Edges.
	On []int `msgpack:"o,omitempty"`
	// Policy is the revision that the replicas were placed by, which must be current.
	Policy uint64 `msgpack:"p,omitempty"`
}

// Extent is a run of a block's bytes, taken from a content, or a hole.
type Extent struct {
	Content     model.ContentID `msgpack:"c"`
	OffsetBytes int64           `msgpack:"o,omitempty"` // within the content
	LengthBytes int64           `msgpack:"z"`
}

// Change writes or deletes one block.
type Change struct {
	ID        string       `msgpack:"i"`
	Delete    bool         `msgpack:"d,omitempty"`
	Mode      PutMode      `msgpack:"m,omitempty"`
	IfVersion uint64       `msgpack:"v,omitempty"`
	Extents   []Extent     `msgpack:"x,omitempty"` // over new contents, or ones that the stream holds
	SHA256    []byte       `msgpack:"h,omitempty"`
	Labels    model.Labels `msgpack:"l,omitempty"`
	Span      *model.Span  `msgpack:"t,omitempty"`

	Attributes  model.Attributes `msgpack:"a,omitempty"` // an update merges them
	IfSeq       uint64           `msgpack:"q,omitempty"`
	IfAbsent    bool             `msgpack:"n,omitempty"`
	MayBeAbsent bool             `msgpack:"y,omitempty"` // for a delete
	// Anew makes a PutReplace a new block, not the next version of the old one.
	Anew bool `msgpack:"an,omitempty"`
	// Staged makes ID that of a part, which is deleted after Life.
	Staged bool          `msgpack:"g,omitempty"`
	Life   time.Duration `msgpack:"f,omitempty"` // 0 for model.MaxStagedLife
	// Compose has the catalog work out Extents and SHA256 from Sources.
	Compose bool     `msgpack:"c,omitempty"`
	Sources []Source `msgpack:"s,omitempty"`
	// Digest only records SHA256, for a version that has none.
	Digest bool `msgpack:"e,omitempty"`
	// Patch, in an update, has the catalog work out Extents from the present ones.
	Patch *Patch `msgpack:"p,omitempty"`
}

// Move changes where a content's replicas are. It applies only if they have not
// changed since Seen, which is also the stamp on the copies that it adds.
type Move struct {
	Content model.ContentID `msgpack:"c"`
	Seen    model.Stamp     `msgpack:"s"`
	Add     []model.Replica `msgpack:"a,omitempty"` // new copies, or bad ones written anew
	Remove  []model.ID      `msgpack:"r,omitempty"`
	Bad     []model.ID      `msgpack:"b,omitempty"` // found damaged or missing
	Weak    bool            `msgpack:"w,omitempty"` // still short of the target afterwards
	// Policy is the revision that Add was placed by, which must be current.
	Policy uint64 `msgpack:"p,omitempty"`
}

// Fence makes sure that copies which the catalog does not list on an edge can
// never be committed, and queues them to be dropped.
type Fence struct {
	Store    model.ID          `msgpack:"s"`
	Contents []model.ContentID `msgpack:"c"`
}

// Collected clears drops that an edge has carried out, or never will.
type Collected struct {
	Store model.ID     `msgpack:"s"`
	Drops []model.Drop `msgpack:"d"`
}

// Import adds recovered blocks to a stream, creating it if need be. It never
// displaces a newer version, so it can be repeated.
type Import struct {
	Stream      model.Stream         `msgpack:"s"`
	Blocks      []Imported           `msgpack:"b,omitempty"`
	Checkpoints []ImportedCheckpoint `msgpack:"k,omitempty"`
}

// Imported is a recovered block. A Seq of zero means that no edge heard of its
// commit: it then takes the next number, or if it is newer than the present
// version and not UnderProtected, becomes the next version.
type Imported struct {
	Block    model.Block     `msgpack:"b"`
	Extents  []Extent        `msgpack:"x"`
	Contents []Content       `msgpack:"c"`
	Edges    []model.Replica `msgpack:"e,omitempty"`
	// IfPresent imports it only as a newer version.
	IfPresent bool `msgpack:"p,omitempty"`
	// IfUnused imports it only if no block uses its first content.
	IfUnused bool `msgpack:"u,omitempty"`
	// Held says which checkpoints hold it, if any may. With Past, only they do.
	Held *Life `msgpack:"h,omitempty"`
	Past bool  `msgpack:"d,omitempty"`
}
