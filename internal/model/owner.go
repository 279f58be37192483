package model

import "strconv"

// Owner says which site orders the writes to a block.
type Owner struct {
	Fog string `msgpack:"f"`
	// Epoch rises when ownership moves or is taken away. It is zero while the
	// owner is only implied, as the site of the block's first replica.
	Epoch uint64 `msgpack:"e,omitempty"`
	// Session, unless zero, says that the owner may hold provisional writes, and is
	// the stamp at which it was allowed to. Only that session can commit them.
	Session Stamp `msgpack:"s,omitempty"`
	// Intact is the stamp since which no session has lost a write.
	Intact Stamp `msgpack:"i,omitempty"`
}

// Writing reports whether there may be provisional writes. o may be nil.
func (o *Owner) Writing() bool { return o != nil && o.Session != 0 }

// Kept reports whether every write that a session took is still held or has been
// committed. o may be nil.
func (o *Owner) Kept(session Stamp) bool {
	return session == 0 || (o != nil && o.Epoch != 0 && o.Intact <= session)
}

// LostWrites is the error for provisional writes that will never be committed.
func LostWrites(id string, why error) error {
	return Errorf(Conflict, "unsynced writes to block %q were lost (%w), and it is at its last committed version; open it and write them again", id, why).Because(WritesLost)
}

// Gone is the error for an open block that no longer has its id.
func Gone(id string) error {
	return Errorf(NotFound, "block %q was deleted or renamed while it was open", id)
}

// ValidRange refuses a run of bytes that no block can hold.
func ValidRange(offsetBytes, lengthBytes int64) error {
	switch {
	case offsetBytes < 0 || lengthBytes < 0:
		return Errorf(Invalid, "an offset or a size cannot be negative")
	case lengthBytes > MaxComposedBytes-offsetBytes:
		return Errorf(Invalid, "the block would be larger than the limit of 16 TiB")
	}
	return nil
}

// RegionLabel gives, in the descriptor of a region, its offset in its block.
const RegionLabel = "region.offset"

// OfRegion returns the descriptor for some of the bytes of d's block. Edges keep
// them as a part, so that nothing takes them for the whole.
func (d Descriptor) OfRegion(offsetBytes int64) Descriptor {
	d.Block, d.Part, d.Labels = "", d.Block, Labels{RegionLabel: strconv.FormatInt(offsetBytes, 10)}
	return d
}
