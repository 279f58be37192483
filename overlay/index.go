package overlay

import (
	"github.com/elfstore/elfstore/internal/filter"
	"github.com/elfstore/elfstore/internal/model"
)

// Index holds one catalog's Bloom filters, one for each name, and the time span
// of its blocks. It only grows: after deletes, build another. It is safe for
// concurrent use.
type Index filter.Set

// Probe is what a search requires of a catalog. Every name in Terms must match
// one of its values, and Span, if set, must overlap a block.
type Probe struct {
	Terms model.Selector
	Span  *model.Span
}

// NewIndex returns an empty index, sized so that a probe of fanIn such indexes
// finds a false match at most once in a hundred times.
func NewIndex(fanIn int) *Index { return (*Index)(filter.New(fanIn)) }

// Add records a value under a name. It reports false once that name is past a
// cap and matches everything, so that its other values can be skipped.
func (x *Index) Add(name, value string) (more bool) { return (*filter.Set)(x).Add(name, value) }

// AddSpan records a block's time range, rounded outward by about a minute.
func (x *Index) AddSpan(span model.Span) { (*filter.Set)(x).AddSpan(span) }

// MayMatch is false only if nothing that was added satisfies the probe.
func (x *Index) MayMatch(p Probe) bool {
	return (*filter.Set)(x).MayMatch(filter.Compile(p.Terms, p.Span))
}
