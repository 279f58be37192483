package overlay

import (
	"cmp"
	"math"
	"slices"
)

const bucketCount = 16

// Matrix estimates, from the partitions' tuples alone, how the federation's
// edges are spread over reliability and free space.
type Matrix struct {
	Reliability Histogram
	FreeBytes   Histogram
	Counts      [4]float64 // edges, by global Quadrant
}

// Histogram counts edges in equal buckets from Min to Max.
type Histogram struct {
	Range
	Buckets [bucketCount]float64
}

// NewMatrix builds the matrix. Fogs must agree on it to the last bit, so the
// tuples are summed in sorted order, and each product is converted to float64,
// which stops some processors from fusing it with the sum.
func NewMatrix(tuples []Tuple) *Matrix {
	var sorted []*Tuple
	for i := range tuples {
		if tuples[i].Counts != [4]int{} {
			sorted = append(sorted, &tuples[i])
		}
	}
	m := new(Matrix)
	if len(sorted) == 0 {
		return m
	}
	slices.SortFunc(sorted, compareTuples)
	m.Reliability = newHistogram(sorted, func(t *Tuple) Range { return t.Reliability }, Quadrant.reliable)
	m.FreeBytes = newHistogram(sorted, func(t *Tuple) Range { return t.FreeBytes }, Quadrant.roomy)
	for _, t := range sorted {
		m.count(t)
	}
	return m
}

// Quadrant returns the global quadrant in which a partition's medians fall.
func (m *Matrix) Quadrant(t *Tuple) Quadrant {
	return quadrant(t.FreeBytes.Median >= m.FreeBytes.Median, t.Reliability.Median >= m.Reliability.Median)
}

// count shares each local quadrant's edges among the global quadrants, by area.
func (m *Matrix) count(t *Tuple) {
	for local := HH; local <= LL; local++ {
		from, to := t.FreeBytes.half(local.roomy())
		cramped := shareBelow(m.FreeBytes.Median, from, to)
		from, to = t.Reliability.half(local.reliable())
		weak := shareBelow(m.Reliability.Median, from, to)
		edges := float64(t.Counts[local])
		m.Counts[HH] += float64(edges * (1 - cramped) * (1 - weak))
		m.Counts[HL] += float64(edges * (1 - cramped) * weak)
		m.Counts[LH] += float64(edges * cramped * (1 - weak))
		m.Counts[LL] += float64(edges * cramped * weak)
	}
}

func newHistogram(tuples []*Tuple, axis func(*Tuple) Range, high func(Quadrant) bool) Histogram {
	h := Histogram{Range: Range{Min: math.Inf(1), Max: math.Inf(-1)}}
	lowest, highest := math.Inf(1), math.Inf(-1)
	for _, t := range tuples {
		r := axis(t)
		h.Min, h.Max = min(h.Min, r.Min), max(h.Max, r.Max)
		lowest, highest = min(lowest, r.Median), max(highest, r.Median)
	}
	total := 0
	for _, t := range tuples {
		for q := HH; q <= LL; q++ {
			from, to := axis(t).half(high(q))
			h.spread(float64(t.Counts[q]), from, to)
			total += t.Counts[q]
		}
	}
	// The true median lies among the partitions' medians; the buckets' estimate
	// can stray outside them when many edges are alike.
	h.Median = min(max(h.figureAt(float64(total)/2), lowest), highest)
	return h
}

// spread adds edges that lie evenly between two figures, which may be equal.
func (h *Histogram) spread(edges, from, to float64) {
	done := 0.0
	for i := range bucketCount - 1 {
		share := shareBelow(h.bound(float64(i+1)), from, to)
		h.Buckets[i] += float64(edges * (share - done))
		if done = share; done == 1 {
			return
		}
	}
	h.Buckets[bucketCount-1] += float64(edges * (1 - done))
}

// figureAt returns the figure below which that many edges lie.
func (h *Histogram) figureAt(edges float64) float64 {
	for i, n := range h.Buckets {
		if n > 0 && n >= edges {
			return h.bound(float64(i) + edges/n)
		}
		edges -= n
	}
	return h.Max
}

// bound returns the figure that many buckets above the minimum.
func (h *Histogram) bound(buckets float64) float64 {
	return h.Min + float64((h.Max-h.Min)*buckets/bucketCount)
}

// shareBelow returns the part of an interval, or a point, that is below a limit.
func shareBelow(limit, from, to float64) float64 {
	switch {
	case limit <= from:
		return 0
	case limit >= to:
		return 1
	default:
		return (limit - from) / (to - from)
	}
}

func compareTuples(a, b *Tuple) int {
	ranges := func(a, b Range) int {
		return cmp.Or(cmp.Compare(a.Median, b.Median), cmp.Compare(a.Min, b.Min), cmp.Compare(a.Max, b.Max))
	}
	if order := ranges(a.Reliability, b.Reliability); order != 0 {
		return order
	}
	return cmp.Or(ranges(a.FreeBytes, b.FreeBytes), slices.Compare(a.Counts[:], b.Counts[:]))
}
