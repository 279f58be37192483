package catalog

import (
	"slices"
	"time"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// Header holds the catalog's clock and totals.
type Header struct {
	Now     model.Stamp `msgpack:"n"`
	Streams int64       `msgpack:"s"`
	Blocks  int64       `msgpack:"b"`
	Bytes   int64       `msgpack:"y"`
	// Restoring counts the streams that are being restored.
	Restoring int `msgpack:"r,omitempty"`
	// Recovered is when it began to take over from a lost catalog, if it did.
	Recovered model.Stamp `msgpack:"rc,omitempty"`
}

type streamRecord struct {
	ID       model.ID       `msgpack:"i"`
	Name     string         `msgpack:"n"`
	Settings model.Settings `msgpack:"s"`
	Version  uint64         `msgpack:"v"`
	Blocks   int64          `msgpack:"b"`
	Bytes    int64          `msgpack:"y"`
	LastSeq  uint64         `msgpack:"q"`
	LastPart uint64         `msgpack:"p,omitempty"`
	// No block has a lower seq or an earlier commit than these. Seeks start
	// there, and so skip the tombstones that retention leaves.
	SeqFloor uint64      `msgpack:"qf,omitempty"`
	AgeFloor model.Stamp `msgpack:"af,omitempty"`
	Expired  uint64      `msgpack:"ex,omitempty"` // the highest seq that retention has deleted
	Lease    *lease      `msgpack:"l,omitempty"`
	Audited  uint64      `msgpack:"a,omitempty"` // the index of the last audit entry
	Dropped  bool        `msgpack:"d,omitempty"` // its name is free, and its blocks are being swept
	History  history     `msgpack:"hi,omitempty"`
}

// lease is the latest one given out. It stays after it expires, so that its
// holder can renew it.
type lease struct {
	Key      string        `msgpack:"k"`
	Client   string        `msgpack:"c"`
	Duration time.Duration `msgpack:"d"`
	Expires  model.Stamp   `msgpack:"e"`
}

type blockRecord struct {
	Seq       uint64         `msgpack:"q"`
	Version   uint64         `msgpack:"v"`
	SizeBytes int64          `msgpack:"z"`
	SHA256    []byte         `msgpack:"h,omitempty"`
	Span      model.Span     `msgpack:"t"`
	Labels    model.Labels   `msgpack:"l,omitempty"`
	Extents   []proto.Extent `msgpack:"x"`
	Committed model.Stamp    `msgpack:"c"`

	Attributes    model.Attributes `msgpack:"a,omitempty"`
	ModifiedNanos int64            `msgpack:"m,omitempty"`
	Expires       model.Stamp      `msgpack:"e,omitempty"` // of a part
	Owner         *model.Owner     `msgpack:"o,omitempty"`
	// Recovered is set until the block is next written. Only such a record may be
	// displaced by what a later recovery finds.
	Recovered bool `msgpack:"rc,omitempty"`
}

func (b *blockRecord) describe(s *streamRecord, id string) model.Block {
	return model.Block{
		Stream: s.Name, StreamID: s.ID, ID: id, Seq: b.Seq, Version: b.Version,
		SizeBytes: b.SizeBytes, SHA256: b.SHA256, Span: b.Span, Labels: b.Labels,
		Attributes: b.Attributes, ModifiedNanos: b.ModifiedNanos, Owner: b.Owner,
	}
}

// Content is the record of immutable bytes that blocks refer to.
type Content struct {
	Stream    model.ID   `msgpack:"s"`
	SizeBytes int64      `msgpack:"z"`
	Refs      int64      `msgpack:"r"` // extents that name it
	Stores    []model.ID `msgpack:"e"`
	Bad       []model.ID `msgpack:"b,omitempty"` // those of Stores whose copy is damaged or missing
	Weak      bool       `msgpack:"w,omitempty"` // it is in the weak table
	// Changed is when Stores last changed, or was fenced. A copy stamped earlier
	// that is not in Stores can never enter it.
	Changed model.Stamp `msgpack:"c"`
	// The block version that first used it, for the edges' marks.
	Seq     uint64     `msgpack:"q"`
	Version uint64     `msgpack:"v"`
	Span    model.Span `msgpack:"t"`
}

// Mark returns what the edges that hold the content should be told.
func (c *Content) Mark(id model.ContentID) model.Mark {
	return model.Mark{Content: id, Seq: c.Seq, Version: c.Version, Span: c.Span}
}

// Good reports whether the store holds a copy that is not known to be bad.
func (c *Content) Good(store model.ID) bool {
	return slices.Contains(c.Stores, store) && !slices.Contains(c.Bad, store)
}

// Holder is an edge that the catalog lists replicas on. Its reliability is the
// highest that any of them was placed by, so a lower one calls for a check.
type Holder struct {
	Replica  model.Replica `msgpack:"r"`
	Replicas int64         `msgpack:"n"`
	Bytes    int64         `msgpack:"y"`
}
