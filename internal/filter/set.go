// Package filter holds the Bloom filters that route searches: one for each
// name, beside a time span.
//
// A Set never fails to match what was added to it, to the Set that it mirrors,
// or to a Set merged into it. Past a cap it matches more, never less.
//
// A Bloom filter cannot be enlarged, and merging fills it. So each keeps the
// 32-bit hashes of its values, and it is these that travel: whoever holds a
// mirror or a merge sets the bits at the size that the real count needs.
package filter

import (
	"encoding/binary"
	"math"
	"sync"

	"github.com/bits-and-blooms/bloom/v3"
	"github.com/cespare/xxhash/v2"

	"github.com/elfstore/elfstore/internal/model"
)

const (
	hashCount     = 7 // k, for every filter
	minBits       = 512
	falsePositive = 0.01
	// spanGrain keeps a stream of current readings from changing the span, and
	// so causing a push, with every block. It is about 69 s.
	spanGrain = 1 << 36
)

// caps bound a Set's memory, at 4 bytes a value and the bits of its filters.
type caps struct{ names, values, valuesPerName int }

var (
	catalogCaps = caps{names: 256, values: 1 << 16, valuesPerName: 1 << 13}
	mergeCaps   = caps{names: 4096, values: 1 << 20, valuesPerName: 1 << 18}
)

// Set is the filters of one catalog or of a merge. It is safe for concurrent use.
type Set struct {
	caps         caps
	bitsPerValue float64

	mu      sync.RWMutex
	version uint64
	columns map[uint32]*column // by the hash of the name
	values  int
	span    *model.Span // replaced, never changed
	// crowded says that names were turned away, so a missing one matches.
	crowded bool
	// blind says that a crowded Set was merged in. Any name may be one that it
	// turned away, so only the span still tells.
	blind bool
}

// column is the filter of one name. Without bits it is saturated.
type column struct {
	bits   *bloom.BloomFilter
	hashes []uint32            // in order of arrival, so that a delta is a suffix
	seen   map[uint32]struct{} // not kept by mirrors, whose source sends no repeats
}

// New returns the empty Set of a catalog. It takes one part in fanIn of a
// merge's room, and of its false positives.
func New(fanIn int) *Set {
	fanIn = max(fanIn, 1)
	c := catalogCaps
	c.values = min(c.values, max(mergeCaps.values/fanIn, 1024))
	c.valuesPerName = min(c.valuesPerName, c.values/4)
	return newSet(c, fanIn)
}

// NewMerge returns an empty Set with room for many catalogs.
func NewMerge() *Set { return newSet(mergeCaps, 1) }

// NewMirror returns an empty Set to Apply a catalog's deltas to. It has room for
// any catalog, whatever fan-in that was built for.
func NewMirror(fanIn int) *Set { return newSet(catalogCaps, max(fanIn, 1)) }

func newSet(c caps, fanIn int) *Set {
	fill := math.Pow(falsePositive/float64(fanIn), 1.0/hashCount)
	return &Set{caps: c, bitsPerValue: -hashCount / math.Log(1-fill), columns: map[uint32]*column{}}
}

// Add records a value, and reports false if its name now matches everything.
func (s *Set) Add(name, value string) (more bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.column(hash(name))
	if c == nil || c.bits == nil {
		return false
	}
	s.addOnce(c, hash(value))
	return c.bits != nil
}

// AddSpan widens the span to hold another.
func (s *Set) AddSpan(span model.Span) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.widen(model.Span{First: span.First &^ (spanGrain - 1), Last: span.Last | (spanGrain - 1)})
}

// Values returns how many values the filters hold.
func (s *Set) Values() int {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.values
}

func (s *Set) widen(span model.Span) {
	if s.span != nil {
		if span = span.Union(*s.span); span == *s.span {
			return
		}
	}
	s.span = &span
	s.version++
}

// column returns a name's filter, made if need be, or nil if there is no room.
func (s *Set) column(name uint32) *column {
	c := s.columns[name]
	if c != nil || s.crowded {
		return c
	}
	s.version++
	if len(s.columns) >= s.caps.names {
		s.crowded = true
		return nil
	}
	c = &column{bits: bloom.New(minBits, hashCount)}
	s.columns[name] = c
	return c
}

func (s *Set) addOnce(c *column, h uint32) {
	if _, ok := c.seen[h]; ok || c.bits == nil {
		return
	}
	if c.seen == nil {
		c.seen = map[uint32]struct{}{}
	}
	c.seen[h] = struct{}{}
	s.add(c, h)
}

func (s *Set) add(c *column, h uint32) {
	if c.bits == nil {
		return
	}
	c.hashes = append(c.hashes, h)
	s.values++
	s.version++
	unset := c.hashes[len(c.hashes)-1:]
	if float64(len(c.hashes))*s.bitsPerValue > float64(c.bits.Cap()) {
		c.bits, unset = bloom.New(2*c.bits.Cap(), hashCount), c.hashes
	}
	for _, h := range unset {
		k := key(h)
		c.bits.Add(k[:])
	}
	if len(c.hashes) > s.caps.valuesPerName {
		s.saturate(c)
	} else if s.values > s.caps.values {
		s.saturate(s.largest())
	}
}

func (s *Set) saturate(c *column) {
	if c.bits != nil {
		s.values -= len(c.hashes)
		*c = column{}
		s.version++
	}
}

func (s *Set) largest() (largest *column) {
	for _, c := range s.columns {
		if largest == nil || len(c.hashes) > len(largest.hashes) {
			largest = c
		}
	}
	return largest
}

func hash(text string) uint32 { return uint32(xxhash.Sum64String(text)) }

func key(h uint32) (k [4]byte) {
	binary.BigEndian.PutUint32(k[:], h)
	return k
}
