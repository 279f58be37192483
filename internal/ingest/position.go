package ingest

import (
	"fmt"
	"math/bits"

	"github.com/cespare/xxhash/v2"
)

// The labels that tie a block to the file it came from.
const (
	labelKey      = "ingest.key"    // a hash of the header, the labels and the first row
	labelSource   = "ingest.source" // KEY-N, for the Nth different file with that key
	labelPosition = "ingest.position"
)

// place is a row's position in its source.
type place struct {
	row         int64  // from 1
	sum, before uint64 // of all rows up to this one, with it and without
}

func (p place) next(clean []byte) place {
	return place{row: p.row + 1, before: p.sum, sum: bits.RotateLeft64(p.sum, 29)*0x9e3779b97f4a7c15 + xxhash.Sum64(clean)}
}

// position says which rows of its source a block accounts for: all those from
// first to last whose times are within the block's. As a label it is
//
//	FIRST LAST SETTLED SUM BEFORE OPENBYTES OPENSUM
//
// with the sums in hex and the rest in decimal.
type position struct {
	first int64
	last  place
	// settled rows, from the source's start, were stored before this block was.
	// So they are known even when retention has deleted them.
	settled int64
	// openBytes and openSum describe the text of the last row, if it had no line end.
	openBytes int
	openSum   uint64
}

const positionFormat = "%d %d %d %x %x %d %x"

func (p position) String() string {
	return fmt.Sprintf(positionFormat, p.first, p.last.row, p.settled, p.last.sum, p.last.before, p.openBytes, p.openSum)
}

func parsePosition(label string) (p position, ok bool) {
	_, err := fmt.Sscanf(label, positionFormat, &p.first, &p.last.row, &p.settled, &p.last.sum, &p.last.before, &p.openBytes, &p.openSum)
	return p, err == nil && p.openBytes >= 0
}

// grewInto reports whether the block's last row was the start of this one.
func (p position) grewInto(text []byte, at place) bool {
	return p.openBytes > 0 && at.before == p.last.before && len(text) > p.openBytes && xxhash.Sum64(text[:p.openBytes]) == p.openSum
}
