package filter

import (
	"encoding/binary"

	"github.com/elfstore/elfstore/internal/model"
)

// A delta is what a Set has gained. Integers are big-endian.
//
//	delta  = flags:1 [first:8 last:8] column*
//	flags  = 1 a span follows | 2 crowded | 4 blind
//	column = name:4 count:4 hash:4*count     count 0xffffffff: saturated, no hashes
//
// The wire protocol's version covers this format and the hash function.
const (
	flagSpan = 1 << iota
	flagCrowded
	flagBlind

	saturatedCount = 1<<32 - 1
	headerBytes    = 8
	hashBytes      = 4
	spanBytes      = 16
)

// Cursor remembers how much of a Set one reader has. The zero Cursor has nothing.
type Cursor struct {
	set     *Set
	version uint64
	span    *model.Span
	counts  map[uint32]uint32
}

// Delta returns what the cursor lacks, or nil, and moves the cursor past it. If
// the cursor was not following this Set, the delta is the whole of it.
func (s *Set) Delta(at *Cursor) (delta []byte, whole bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if whole = at.set != s; whole {
		*at = Cursor{set: s, counts: map[uint32]uint32{}}
	} else if at.version == s.version {
		return nil, false
	}
	at.version = s.version
	delta = []byte{0}
	if s.crowded {
		delta[0] |= flagCrowded
	}
	if s.blind {
		delta[0] |= flagBlind
	}
	if at.span != s.span {
		at.span = s.span
		delta[0] |= flagSpan
		delta = binary.BigEndian.AppendUint64(delta, uint64(s.span.First))
		delta = binary.BigEndian.AppendUint64(delta, uint64(s.span.Last))
	}
	for name, c := range s.columns {
		had, count := at.counts[name], uint32(len(c.hashes))
		if c.bits == nil {
			count = saturatedCount
		}
		if count == had {
			continue
		}
		at.counts[name] = count
		delta = binary.BigEndian.AppendUint32(delta, name)
		if c.bits == nil {
			delta = binary.BigEndian.AppendUint32(delta, saturatedCount)
			continue
		}
		delta = binary.BigEndian.AppendUint32(delta, count-had)
		for _, h := range c.hashes[had:] {
			delta = binary.BigEndian.AppendUint32(delta, h)
		}
	}
	return delta, whole
}

// Apply adds a delta to the mirror of its source. A malformed one changes nothing.
func (s *Set) Apply(delta []byte) error {
	d, err := decode(delta)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.absorb(d, s.add)
	s.raise(&s.crowded, d.flags&flagCrowded != 0)
	s.raise(&s.blind, d.flags&flagBlind != 0)
	return nil
}

// Merge adds what another Set has gained since the cursor.
func (s *Set) Merge(from *Set, at *Cursor) {
	delta, _ := from.Delta(at)
	d, err := decode(delta)
	if err != nil {
		return // only the nil delta of an unchanged Set
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.absorb(d, s.addOnce)
	s.raise(&s.blind, d.flags&(flagCrowded|flagBlind) != 0)
}

func (s *Set) raise(flag *bool, on bool) {
	if on && !*flag {
		*flag = true
		s.version++
	}
}

func (s *Set) absorb(d decoded, add func(*column, uint32)) {
	if d.flags&flagSpan != 0 {
		s.widen(d.span)
	}
	// Saturations go first: the source may have used the room that they freed.
	for _, saturated := range []bool{true, false} {
		for rest := d.columns; len(rest) > 0; {
			var g gain
			if g, rest, _ = nextGain(rest); g.saturated != saturated {
				continue
			}
			c := s.column(g.name)
			if c == nil {
				continue
			}
			if g.saturated {
				s.saturate(c)
			}
			for i := 0; i < len(g.hashes); i += hashBytes {
				add(c, binary.BigEndian.Uint32(g.hashes[i:]))
			}
		}
	}
}

type decoded struct {
	flags   byte
	span    model.Span
	columns []byte // checked
}

type gain struct {
	name      uint32
	saturated bool
	hashes    []byte
}

// decode checks a whole delta, and allocates nothing.
func decode(delta []byte) (decoded, error) {
	if len(delta) == 0 || delta[0]&^(flagSpan|flagCrowded|flagBlind) != 0 {
		return decoded{}, errMalformed
	}
	d := decoded{flags: delta[0], columns: delta[1:]}
	if d.flags&flagSpan != 0 {
		if len(d.columns) < spanBytes {
			return decoded{}, errMalformed
		}
		d.span.First = int64(binary.BigEndian.Uint64(d.columns))
		d.span.Last = int64(binary.BigEndian.Uint64(d.columns[8:]))
		if d.columns = d.columns[spanBytes:]; d.span.Last < d.span.First {
			return decoded{}, errMalformed
		}
	}
	for rest := d.columns; len(rest) > 0; {
		var ok bool
		if _, rest, ok = nextGain(rest); !ok {
			return decoded{}, errMalformed
		}
	}
	return d, nil
}

var errMalformed error = model.Errorf(model.Invalid, "malformed filter; check that every fog runs the same release")

func nextGain(data []byte) (g gain, rest []byte, ok bool) {
	if len(data) < headerBytes {
		return gain{}, nil, false
	}
	g.name, rest = binary.BigEndian.Uint32(data), data[headerBytes:]
	count := binary.BigEndian.Uint32(data[4:])
	if g.saturated = count == saturatedCount; g.saturated {
		return g, rest, true
	}
	size := uint64(count) * hashBytes
	if size == 0 || size > uint64(len(rest)) {
		return gain{}, nil, false
	}
	g.hashes = rest[:size]
	return g, rest[size:], true
}
