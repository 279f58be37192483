package proto

import "github.com/elfstore/elfstore/internal/model"

// Patch is laid over whatever a block holds when it is committed, so patches to
// different ranges never conflict.
type Patch struct {
	Edits []RangeEdit `msgpack:"e,omitempty"` // in order
	// NoGap refuses an edit that starts past the end.
	NoGap bool `msgpack:"g,omitempty"`
	// Session, unless zero, must be the owner's, and ends with the commit if Close.
	Session model.Stamp `msgpack:"s,omitempty"`
	Close   bool        `msgpack:"c,omitempty"`
}

// RangeEdit writes an extent at an offset, or makes that offset the block's end.
// Either fills any gap with zeros.
type RangeEdit struct {
	AtBytes  int64  `msgpack:"a,omitempty"`
	Extent   Extent `msgpack:"x"`
	Truncate bool   `msgpack:"t,omitempty"`
}

// truncates reports whether the patch is one that a client may send in an edit.
func (p *Patch) truncates() bool {
	return p.Session == 0 && !p.Close && len(p.Edits) <= 1 &&
		(len(p.Edits) == 0 || p.Edits[0] == RangeEdit{AtBytes: p.Edits[0].AtBytes, Truncate: true})
}

// Own sets a block's owner, provided that the present one is as Was. It ends any
// session, whose writes count as lost unless Clean. The block's version stays.
type Own struct {
	Stream model.ID    `msgpack:"s"`
	ID     string      `msgpack:"i"`
	Seq    uint64      `msgpack:"q"`
	Was    model.Owner `msgpack:"w"`
	Fog    string      `msgpack:"f"`
	Clean  bool        `msgpack:"c,omitempty"`
	Open   bool        `msgpack:"o,omitempty"` // start a session
}

// Tidy swaps runs of a block's extents for merged copies of the same bytes. What
// has been written over since they were read stays, and so does the version.
type Tidy struct {
	Stream model.ID `msgpack:"s"`
	ID     string   `msgpack:"i"`
	Merges []Merge  `msgpack:"m,omitempty"` // in order of offset
	// Version is the one that was read. With no merges, the block leaves the
	// untidy table if it is still at that version.
	Version uint64 `msgpack:"v"`
}

// Merge is new content that holds the bytes of Old, which stood at an offset.
type Merge struct {
	AtBytes int64    `msgpack:"a,omitempty"`
	Old     []Extent `msgpack:"x"`
	Content Content  `msgpack:"c"`
}

// WriteSession names a time during which one fog takes provisional writes to a block.
type WriteSession struct {
	Fog   string      `msgpack:"f"`
	Since model.Stamp `msgpack:"s"`
}
