package proto

import (
	"cmp"
	"crypto/sha256"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/wire"
)

// What a client asks in order to treat a stream as a tree of objects or files.
var (
	List = method[ListRequest, ListPage]("block.list", wire.AccessRead)
	Edit = method[EditRequest, EditReply]("block.edit", wire.AccessWrite)
)

// ListIDs is List as a fog asks it of a catalog's leader.
var ListIDs = method[ListIDsRequest, ListPage]("catalog.list", wire.AccessFog)

// ListRequest asks for a page of a stream's blocks in the byte order of their ids.
type ListRequest struct {
	Stream string `msgpack:"s"`
	Prefix string `msgpack:"p,omitempty"`
	// Delimiter rolls the ids that hold it after Prefix up into one entry each.
	Delimiter string `msgpack:"d,omitempty"`
	After     string `msgpack:"a,omitempty"` // only entries with a greater name
	Staged    bool   `msgpack:"g,omitempty"` // list the parts instead
	Limit     int    `msgpack:"n,omitempty"` // at most PageItems, which 0 means
}

// Validate refuses a request that is past a limit.
func (r *ListRequest) Validate() error {
	if r.Limit < 0 || max(len(r.Prefix), len(r.Delimiter), len(r.After)) > model.MaxBlockIDBytes {
		return model.Errorf(model.Invalid, "a listing takes a limit of 0 or more, and a prefix, delimiter and start of up to %d bytes", model.MaxBlockIDBytes)
	}
	return model.ValidStreamName(r.Stream)
}

// ListIDsRequest is a ListRequest for a catalog.
type ListIDsRequest struct {
	Catalog model.ID    `msgpack:"g"`
	Request ListRequest `msgpack:"r"`
}

// ListPage is bounded by PageItems and PageBytes. It is empty only at the end.
type ListPage struct {
	Entries []Entry `msgpack:"e,omitempty"`
	More    bool    `msgpack:"m,omitempty"`
}

// Entry is a block, or if that is nil, a prefix that ends in the delimiter.
type Entry struct {
	Prefix string       `msgpack:"p,omitempty"`
	Block  *model.Block `msgpack:"b,omitempty"`
}

// EditRequest changes blocks of one stream, all or none, and moves no bytes. Each
// change deletes, composes, truncates or records a digest.
type EditRequest struct {
	Op      model.OpID `msgpack:"op"`
	Stream  string     `msgpack:"s"`
	Changes []Change   `msgpack:"g,omitempty"`
	Discard string     `msgpack:"d,omitempty"` // as in Commit
	Lease   string     `msgpack:"k,omitempty"`
	Client  string     `msgpack:"c"`
}

// EditReply has one block for each change.
type EditReply struct {
	Blocks []model.Block `msgpack:"b,omitempty"`
}

// Source is a run of bytes to compose from, as things stood before the commit.
type Source struct {
	ID     string `msgpack:"i,omitempty"` // empty for zeros
	Staged bool   `msgpack:"g,omitempty"`
	// Seq and Version, unless zero, must be the block's.
	Seq         uint64 `msgpack:"q,omitempty"`
	Version     uint64 `msgpack:"v,omitempty"`
	OffsetBytes int64  `msgpack:"o,omitempty"`
	LengthBytes int64  `msgpack:"z"` // -1 for the rest
}

// Hole reports whether the extent is a run of zeros, which has no content.
func (e Extent) Hole() bool { return e.Content == model.ContentID{} && e.LengthBytes > 0 }

// Validate refuses an edit that is malformed or past a limit.
func (r *EditRequest) Validate() error {
	if n := len(r.Changes); n > model.MaxChanges || (n == 0 && r.Discard == "") {
		return model.Errorf(model.Invalid, "the edit has %d changes; give 1 to %d", n, model.MaxChanges)
	}
	if r.Discard != "" {
		if err := model.ValidBlockID(r.Discard); err != nil {
			return err
		}
	}
	sources := 0
	for i := range r.Changes {
		if err := r.Changes[i].validateEdit(); err != nil {
			return err
		}
		sources += len(r.Changes[i].Sources)
	}
	if sources > model.MaxExtents {
		return model.Errorf(model.Invalid, "the edit has %d sources; the limit is %d", sources, model.MaxExtents)
	}
	return model.ValidStreamName(r.Stream)
}

func (c *Change) validateEdit() error {
	var wellFormed bool
	switch {
	case c.Patch != nil:
		wellFormed = c.Patch.truncates() && c.Mode == PutUpdate && !c.Delete && !c.Compose && !c.Staged && !c.Digest && len(c.SHA256) == 0
	case c.Digest:
		wellFormed = !c.Delete && !c.Compose && !c.Staged && len(c.SHA256) == sha256.Size && c.IfSeq != 0 && c.IfVersion != 0
	default:
		wellFormed = c.Delete != c.Compose && len(c.SHA256) == 0
	}
	switch {
	case !wellFormed || len(c.Extents) > 0 || c.Mode > PutReplace || (!c.Compose && len(c.Sources) > 0):
		return model.Errorf(model.Invalid, "the change to block %.40q must either delete it or compose it", c.ID)
	case c.Span != nil && c.Span.Validate() != nil:
		return c.Span.Validate()
	}
	for _, s := range c.Sources {
		if s.OffsetBytes < 0 || s.LengthBytes < -1 || s.LengthBytes > model.MaxComposedBytes || (s.ID == "" && s.LengthBytes < 0) {
			return model.Errorf(model.Invalid, "a source of block %.40q has an offset or a length out of range", c.ID)
		}
		if s.ID != "" {
			if err := model.ValidBlockID(s.ID); err != nil {
				return err
			}
		}
	}
	return cmp.Or(model.ValidBlockID(c.ID), c.Labels.Validate(), c.Attributes.Validate())
}

// FirstContent returns the id of the first content, or zero if there is none.
func (im *Imported) FirstContent() model.ContentID {
	if len(im.Contents) == 0 {
		return model.ContentID{}
	}
	return im.Contents[0].ID
}

// StreamNames returns the stream that the request names.
func (r *ListRequest) StreamNames() []string { return []string{r.Stream} }

// StreamNames returns the stream that the request names.
func (r *EditRequest) StreamNames() []string { return []string{r.Stream} }
