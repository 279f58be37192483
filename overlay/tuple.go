package overlay

import (
	"slices"

	"github.com/elfstore/elfstore/internal/model"
)

// Quadrant is one side of the median free space (the first letter) and one side
// of the median reliability (the second). A figure at the median is high.
type Quadrant uint8

// The quadrants.
const (
	HH Quadrant = iota
	HL
	LH
	LL
)

func quadrant(roomy, reliable bool) Quadrant {
	q := HH
	if !roomy {
		q = LH
	}
	if !reliable {
		q++
	}
	return q
}

func (q Quadrant) roomy() bool    { return q == HH || q == HL }
func (q Quadrant) reliable() bool { return q == HH || q == LH }

// String returns the two letters.
func (q Quadrant) String() string { return [...]string{"HH", "HL", "LH", "LL"}[q&LL] }

// Range is the least, the median and the greatest of a set of figures.
type Range struct {
	Min, Median, Max float64
}

// Tuple is the ten figures that describe a partition's edges.
type Tuple struct {
	Reliability Range
	FreeBytes   Range
	Counts      [4]int // edges, by local Quadrant
}

// Partition is one live fog and the edges attached to it.
type Partition struct {
	Fog   string
	Tuple Tuple
	Edges []model.Edge
}

// NewTuple describes the edges. With none, it is the zero Tuple.
func NewTuple(edges []model.Edge) Tuple {
	if len(edges) == 0 {
		return Tuple{}
	}
	figures := make([]float64, len(edges))
	rangeOf := func(figure func(*model.Edge) float64) Range {
		for i := range edges {
			figures[i] = figure(&edges[i])
		}
		slices.Sort(figures)
		return Range{Min: figures[0], Median: figures[len(figures)/2], Max: figures[len(figures)-1]}
	}
	t := Tuple{
		Reliability: rangeOf(func(e *model.Edge) float64 { return e.Reliability }),
		FreeBytes:   rangeOf(func(e *model.Edge) float64 { return float64(e.FreeBytes) }),
	}
	for i := range edges {
		t.Counts[t.Quadrant(&edges[i])]++
	}
	return t
}

// Quadrant returns the local quadrant of one of the partition's edges.
func (t *Tuple) Quadrant(e *model.Edge) Quadrant {
	return quadrant(float64(e.FreeBytes) >= t.FreeBytes.Median, e.Reliability >= t.Reliability.Median)
}

// half returns the bounds of the high or the low half of the range.
func (r Range) half(high bool) (from, to float64) {
	if high {
		return r.Median, r.Max
	}
	return r.Min, r.Median
}
