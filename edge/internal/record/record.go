// Package record is the format of an edge's payload files. A file explains
// itself: nothing outside it is needed to tell which replicas it holds, which
// of them are committed or dropped, and whether their bytes are right.
//
// A file is a run of records, and is appended to. Only on a full disk is a
// header rewritten, to flag it as Dropped. Integers are big-endian.
//
//	replica  header | chunk ... | trailer
//	note     header                        amends a replica earlier in this file
//
//	header   file 8 | offset 4 | flags 1 | content 16 | catalog 8 | stamp 8 |
//	         name 8 | seq 8 | version 8 | first 8 | last 8 | size 4 |
//	         trailer size 4 | stream 8 | check 4
//	chunk    up to 64 KiB of payload | the writer's CRC32C xor a tag 4
//	trailer  digest size 1 | SHA-256 | model.Descriptor as msgpack | check 4
//
// A header starts with the file's partly random id, and its check covers its
// position, so payload bytes never pass for a header, and a reader finds the
// next record after a damaged one. The tags tie each chunk and trailer to its
// place, so that a stale or misdirected one fails like a damaged one.
package record

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/elfstore/elfstore/internal/codec"
	"github.com/elfstore/elfstore/internal/model"
)

// Sizes within the format.
const (
	FieldBytes  = 101 // a header less its check
	CheckBytes  = 4
	HeaderBytes = FieldBytes + CheckBytes
	// StrideBytes is the room that a whole chunk takes.
	StrideBytes     = model.ChunkBytes + CheckBytes
	maxTrailerBytes = 4 << 20
	maxDigestBytes  = 64
)

var be = binary.BigEndian

// FileID names a payload file: a serial number (32 bits), 31 random bits, and a
// bit that is set if the file is a single replica's own rather than a segment.
type FileID uint64

// NewFileID returns an id with the given serial number.
func NewFileID(serial uint32, single bool) FileID {
	id := FileID(serial)<<32 | FileID(uint32(model.NewID())&^1)
	if single {
		id |= 1
	}
	return id
}

// Serial returns the file's serial number.
func (id FileID) Serial() uint32 { return uint32(id >> 32) }

// Single reports whether the file holds one replica, at offset 0.
func (id FileID) Single() bool { return id&1 != 0 }

// Place is where a replica starts.
type Place struct {
	File   FileID
	Offset uint32
}

// Flags are the state of a replica.
type Flags uint8

// The flags.
const (
	Note Flags = 1 << iota // the header stands alone, and restates the replica at its Place
	Marked
	Damaged
	Dropped // final: no later note undoes it
)

// Header is all that an index needs to know of a replica.
type Header struct {
	Place
	Flags        Flags
	Content      model.ContentID
	Catalog      model.ID // model.CacheCatalog for a cache copy
	Stream       model.ID
	Stamp        model.Stamp
	Name         uint64 // NameHash of its stream and block
	Seq, Version uint64 // these and Span are the mark, if Marked
	Span         model.Span
	SizeBytes    uint32
	TrailerBytes uint32
}

// NameHash condenses a stream's name and a block's id.
func NameHash(stream, block string) uint64 { return xxhash.Sum64String(stream + "\x00" + block) }

// Is reports whether any of the flags is set.
func (h *Header) Is(flags Flags) bool { return h.Flags&flags != 0 }

// Mark returns the replica's mark, or nil.
func (h *Header) Mark() *model.Mark {
	if !h.Is(Marked) {
		return nil
	}
	return &model.Mark{Content: h.Content, Seq: h.Seq, Version: h.Version, Span: h.Span}
}

// SetMark marks the replica.
func (h *Header) SetMark(m model.Mark) {
	h.Flags |= Marked
	h.Seq, h.Version, h.Span = m.Seq, m.Version, m.Span
}

// Inherit takes a higher stamp, and a mark if it has none, from another copy.
func (h *Header) Inherit(other *Header) {
	h.Stamp = max(h.Stamp, other.Stamp)
	if !h.Is(Marked) && other.Is(Marked) {
		h.SetMark(*other.Mark())
	}
}

// Amend applies a note about this replica.
func (h *Header) Amend(note *Header) {
	h.Stamp = max(h.Stamp, note.Stamp)
	if note.Is(Marked) {
		h.SetMark(*note.Mark())
	}
	h.Flags = h.Flags&^Damaged | note.Flags&(Damaged|Dropped)
}

// Chunks counts the replica's chunks.
func (h *Header) Chunks() int64 { return chunksIn(int64(h.SizeBytes)) }

func chunksIn(sizeBytes int64) int64 { return (sizeBytes + model.ChunkBytes - 1) / model.ChunkBytes }

// Footprint returns the room that a replica of the given sizes takes.
func Footprint(sizeBytes int64, trailerBytes int) int64 {
	return HeaderBytes + sizeBytes + chunksIn(sizeBytes)*CheckBytes + int64(trailerBytes)
}

// Bytes returns the room that the replica takes.
func (h *Header) Bytes() int64 { return Footprint(int64(h.SizeBytes), int(h.TrailerBytes)) }

// End returns the position after the replica.
func (h *Header) End() int64 { return int64(h.Offset) + h.Bytes() }

// AppendFields appends the header without its check.
func (h *Header) AppendFields(b []byte) []byte {
	b = be.AppendUint32(be.AppendUint64(b, uint64(h.File)), h.Offset)
	b = append(append(b, byte(h.Flags)), h.Content[:]...)
	for _, v := range [...]uint64{uint64(h.Catalog), uint64(h.Stamp), h.Name, h.Seq, h.Version, uint64(h.Span.First), uint64(h.Span.Last)} {
		b = be.AppendUint64(b, v)
	}
	return be.AppendUint64(be.AppendUint32(be.AppendUint32(b, h.SizeBytes), h.TrailerBytes), uint64(h.Stream))
}

// ParseFields undoes AppendFields. b holds at least FieldBytes.
func ParseFields(b []byte) Header {
	return Header{
		Place:        Place{File: FileID(be.Uint64(b)), Offset: be.Uint32(b[8:])},
		Flags:        Flags(b[12]),
		Content:      model.ContentID(b[13:29]),
		Catalog:      model.ID(be.Uint64(b[29:])),
		Stamp:        model.Stamp(be.Uint64(b[37:])),
		Name:         be.Uint64(b[45:]),
		Seq:          be.Uint64(b[53:]),
		Version:      be.Uint64(b[61:]),
		Span:         model.Span{First: int64(be.Uint64(b[69:])), Last: int64(be.Uint64(b[77:]))},
		SizeBytes:    be.Uint32(b[85:]),
		TrailerBytes: be.Uint32(b[89:]),
		Stream:       model.ID(be.Uint64(b[93:])),
	}
}

// Append appends the header of the replica itself.
func (h *Header) Append(b []byte) []byte { return h.appendAt(b, int64(h.Offset)) }

// AppendNote appends a note of the replica's state, to be written at position.
func (h *Header) AppendNote(b []byte, position int64) []byte {
	note := *h
	note.Flags |= Note
	return note.appendAt(b, position)
}

func (h *Header) appendAt(b []byte, position int64) []byte {
	b = h.AppendFields(b)
	return be.AppendUint32(b, model.Checksum(b[len(b)-FieldBytes:])^tag(h.File, position))
}

func parseHeader(b []byte, file FileID, position int64) (Header, bool) {
	if len(b) < HeaderBytes || FileID(be.Uint64(b)) != file ||
		be.Uint32(b[FieldBytes:]) != model.Checksum(b[:FieldBytes])^tag(file, position) {
		return Header{}, false
	}
	h := ParseFields(b)
	placed := int64(h.Offset) == position
	if h.Is(Note) {
		placed = int64(h.Offset) < position
	}
	return h, placed && h.SizeBytes <= model.MaxBlockBytes && h.TrailerBytes > CheckBytes && h.TrailerBytes <= maxTrailerBytes
}

// tag is never zero, because zeros can have a CRC of zero.
func tag(file FileID, position int64) uint32 {
	var b [16]byte
	be.PutUint64(b[:], uint64(file))
	be.PutUint64(b[8:], uint64(position))
	return max(uint32(xxhash.Sum64(b[:])), 1)
}

// AppendChunk appends a chunk that is to be written at position in file.
func AppendChunk(b []byte, c model.Chunk, file FileID, position int64) []byte {
	return be.AppendUint32(append(b, c.Data...), c.CRC^tag(file, position))
}

// Describe encodes the descriptor for AppendTrailer.
func Describe(d *model.Descriptor) ([]byte, error) {
	b, err := codec.Marshal(d)
	if err == nil && MaxTrailer(b) > maxTrailerBytes {
		err = model.Errorf(model.Invalid, "a replica's description is limited to 4 MiB; use fewer labels")
	}
	return b, err
}

// MaxTrailer bounds the size of a trailer that holds the description.
func MaxTrailer(description []byte) int { return 1 + maxDigestBytes + len(description) + CheckBytes }

// AppendTrailer appends a trailer that is to be written at position in file.
func AppendTrailer(b, digest, description []byte, file FileID, position int64) ([]byte, error) {
	if len(digest) > maxDigestBytes {
		return nil, model.Errorf(model.Invalid, "the payload's digest is %d bytes, which no SHA-256 is", len(digest))
	}
	start := len(b)
	b = append(append(append(b, byte(len(digest))), digest...), description...)
	return be.AppendUint32(b, model.Checksum(b[start:])^tag(file, position)), nil
}

// Move re-tags a replica's chunks, and its trailer if body has it, for a new
// place. Damage moves with it: a check that failed before still fails.
func Move(body []byte, sizeBytes uint32, from, to Place) {
	at := 0
	retag := func(n int) {
		position := int64(HeaderBytes + at)
		at += n + CheckBytes
		check := body[at-CheckBytes : at]
		be.PutUint32(check, be.Uint32(check)^tag(from.File, int64(from.Offset)+position)^tag(to.File, int64(to.Offset)+position))
	}
	for left := int(sizeBytes); left > 0; left -= model.ChunkBytes {
		retag(min(left, model.ChunkBytes))
	}
	if at < len(body) {
		retag(len(body) - at - CheckBytes)
	}
}
