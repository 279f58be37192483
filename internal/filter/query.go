package filter

import (
	"slices"

	"github.com/bits-and-blooms/bloom/v3"

	"github.com/elfstore/elfstore/internal/model"
)

// Hashed is a search's conditions as they travel: the hashes of each name's
// values under the hash of the name. Labels need not fit a message, nor leave
// the fog, to be looked up.
type Hashed struct {
	Terms []Term      `msgpack:"l,omitempty"`
	Span  *model.Span `msgpack:"t,omitempty"`
}

// Term is one name, which must match one of the values.
type Term struct {
	Name   uint32   `msgpack:"n"`
	Values []uint32 `msgpack:"v"`
}

// Query is a search hashed once, to be tested against many Sets.
type Query struct {
	Hashed
	locations [][][]uint64 // by term and value
}

// Compile prepares a search.
func Compile(terms model.Selector, span *model.Span) *Query {
	h := Hashed{Span: span}
	for name, values := range terms {
		term := Term{Name: hash(name)}
		for _, value := range values {
			term.Values = append(term.Values, hash(value))
		}
		h.Terms = append(h.Terms, term)
	}
	return h.Compile()
}

// Compile prepares a search that another fog hashed.
func (h Hashed) Compile() *Query {
	q := &Query{Hashed: h, locations: make([][][]uint64, len(h.Terms))}
	for i, term := range h.Terms {
		for _, value := range term.Values {
			k := key(value)
			q.locations[i] = append(q.locations[i], bloom.Locations(k[:], hashCount))
		}
	}
	return q
}

// MayMatch is false only if nothing in the Set satisfies the query.
func (s *Set) MayMatch(q *Query) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if q.Span != nil && (s.span == nil || !s.span.Overlaps(*q.Span)) {
		return false
	}
	if s.blind {
		return true
	}
	for i, term := range q.Terms {
		c := s.columns[term.Name]
		if c == nil && !s.crowded {
			return false
		}
		if c != nil && c.bits != nil && !slices.ContainsFunc(q.locations[i], c.bits.TestLocations) {
			return false
		}
	}
	return true
}
