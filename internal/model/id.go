// Package model is the vocabulary that every other package shares: ids,
// streams, blocks, queries, error kinds, limits and their validation. It does
// no I/O and imports nothing else of the project.
//
// Its structs travel on the wire and rest on disk under their msgpack tags, so
// a tag is never renamed or reused.
package model

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"time"
)

// ID is the random identity of a federation, catalog, stream, edge store or
// boot. Zero means none.
type ID uint64

// NewID returns a random, non-zero ID.
func NewID() ID {
	var b [8]byte
	for {
		_, _ = rand.Read(b[:]) // never fails
		if id := ID(binary.BigEndian.Uint64(b[:])); id != 0 {
			return id
		}
	}
}

func (id ID) String() string { return fmt.Sprintf("%016x", uint64(id)) }

// Stamp is a reading of one catalog's replicated clock: nanoseconds that the
// catalog has been running. It rises with every command, and has no relation to
// wall time.
type Stamp int64

// Add returns the stamp d later.
func (s Stamp) Add(d time.Duration) Stamp { return s + Stamp(d) }

// ContentID names immutable bytes. It starts with the stamp at which the write
// began, which keeps recent content together in every index.
type ContentID [16]byte

// NewContentID returns a fresh id for a write that begins at the given stamp.
func NewContentID(at Stamp) ContentID {
	var id ContentID
	binary.BigEndian.PutUint64(id[:], uint64(at))
	_, _ = rand.Read(id[8:])
	return id
}

// Stamp returns the stamp at which the write began.
func (id ContentID) Stamp() Stamp { return Stamp(binary.BigEndian.Uint64(id[:])) }

// IsZero reports whether the id names nothing.
func (id ContentID) IsZero() bool { return id == ContentID{} }

// Compare orders ids as the indexes do.
func (id ContentID) Compare(other ContentID) int { return bytes.Compare(id[:], other[:]) }

func (id ContentID) String() string { return hex.EncodeToString(id[:]) }

// OpID identifies one change, so that its retries apply once.
type OpID [16]byte

// OpMemory is how long, at least, a catalog remembers an OpID. It is also the
// longest that one upload may take.
const OpMemory = 24 * time.Hour

// NewOpID returns a random OpID.
func NewOpID() OpID {
	var id OpID
	_, _ = rand.Read(id[:])
	return id
}

// IsZero reports whether the id is unset.
func (id OpID) IsZero() bool { return id == OpID{} }
