package model

import (
	"hash/crc32"
	"math"
	"time"
)

// Span is a time range in Unix nanoseconds, inclusive at both ends.
type Span struct {
	First int64 `msgpack:"f"`
	Last  int64 `msgpack:"l"`
}

// AllTime overlaps every span.
var AllTime = Span{First: math.MinInt64, Last: math.MaxInt64}

// Overlaps reports whether the spans share an instant.
func (s Span) Overlaps(o Span) bool { return max(s.First, o.First) <= min(s.Last, o.Last) }

// Union returns the least span that holds both.
func (s Span) Union(o Span) Span {
	return Span{First: min(s.First, o.First), Last: max(s.Last, o.Last)}
}

// Nanos converts a time for a Span, refusing one that does not fit.
func Nanos(t time.Time) (int64, error) {
	if y := t.UTC().Year(); y < 1678 || y > 2261 {
		return 0, Errorf(Invalid, "time %s is outside the years 1678 to 2261", t.Format(time.RFC3339))
	}
	return t.UnixNano(), nil
}

// Block describes one version of a block to its users.
type Block struct {
	Stream    string `msgpack:"s,omitempty"`
	StreamID  ID     `msgpack:"si,omitempty"`
	ID        string `msgpack:"i"`
	Seq       uint64 `msgpack:"q"`
	Version   uint64 `msgpack:"v"`
	SizeBytes int64  `msgpack:"z"`
	SHA256    []byte `msgpack:"h,omitempty"`
	Span      Span   `msgpack:"t"`
	Labels    Labels `msgpack:"l,omitempty"`

	Attributes Attributes `msgpack:"a,omitempty"`
	// ModifiedNanos is the leader's wall clock at this version's commit, if known.
	ModifiedNanos int64 `msgpack:"m,omitempty"`

	// Owner is nil in a listing unless one has been recorded.
	Owner *Owner `msgpack:"ow,omitempty"`

	// Put and stat fill the rest; listings do not.
	Reliability    float64   `msgpack:"r,omitempty"`
	Replicas       []Replica `msgpack:"p,omitempty"`
	UnderProtected bool      `msgpack:"u,omitempty"`
	// Cached lists the cache copies at the fog that answered a stat.
	Cached []Replica `msgpack:"ca,omitempty"`
	// Checkpoint names the one that it was read from, if any.
	Checkpoint string `msgpack:"ckp,omitempty"`
}

// Replica says where one copy is.
type Replica struct {
	Store       ID      `msgpack:"s"`
	Edge        string  `msgpack:"e"`
	Fog         string  `msgpack:"f"`
	Reliability float64 `msgpack:"r"`
}

// ChunkBytes is the size of every chunk of stored content but its last.
const ChunkBytes = 64 << 10

// Chunk is a piece of a payload with its CRC32C. The writer computes the
// checksum, and it stays with the bytes on every hop and on disk.
type Chunk struct {
	Data []byte
	CRC  uint32
	// Loan, if set, lets Data be used for longer than its payload allows.
	Loan Loan
}

// Loan is memory that stays unchanged from each Keep until its Release.
type Loan interface {
	Keep()
	Release()
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Checksum returns the CRC32C of data.
func Checksum(data []byte) uint32 { return crc32.Checksum(data, castagnoli) }

// NewChunk checksums data.
func NewChunk(data []byte) Chunk { return Chunk{Data: data, CRC: Checksum(data)} }

// Seal ends a payload. Without one, the payload was cut short.
type Seal struct {
	SizeBytes int64  `msgpack:"z"`
	SHA256    []byte `msgpack:"h,omitempty"`
	// Attributes come last, as some are known only then. Edges do not keep them.
	Attributes Attributes `msgpack:"a,omitempty"`
}

// Payload is content on its way somewhere.
type Payload interface {
	// Next returns a verified, non-empty chunk that is valid until the next
	// call, or io.EOF once the seal has arrived and matches the bytes seen.
	Next() (Chunk, error)
	// Seal is valid after Next has returned io.EOF.
	Seal() Seal
}
