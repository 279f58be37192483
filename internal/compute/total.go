package compute

import (
	"maps"
	"math"
	"math/big"
	"slices"
	"strings"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

// maxGroupsBytes bounds the groups of one job: about 300,000 with short keys.
const maxGroupsBytes = 32 << 20

// Total adds up partial results. The zero Total is empty.
type Total struct {
	Tally  proto.Tally
	groups map[string]*proto.Group
	weight int
}

// Add takes in a partial result, whose problems are said to be in the named block.
// It keeps no reference to it.
func (t *Total) Add(p *proto.Partial, block string) error {
	sum := &t.Tally
	sum.Rows += p.Tally.Rows
	sum.Lines += p.Tally.Lines
	sum.Words += p.Tally.Words
	sum.Bytes += p.Tally.Bytes
	sum.Skipped += p.Tally.Skipped
	for _, problem := range p.Tally.Problems[:min(len(p.Tally.Problems), maxProblems-len(sum.Problems))] {
		sum.Problems = append(sum.Problems, "block "+block+": "+problem)
	}
	if t.groups == nil {
		t.groups = map[string]*proto.Group{}
	}
	for i := range p.Groups {
		if err := t.merge([]byte(p.Groups[i].Key), &p.Groups[i]); err != nil {
			return err
		}
	}
	return unpack(p.PackedGroups, t.merge)
}

func (t *Total) merge(key []byte, more *proto.Group) error {
	g := t.groups[string(key)]
	if g == nil {
		if t.weight += groupBytes + len(key); t.weight > maxGroupsBytes {
			return model.Errorf(model.Invalid, "there are more than %d groups; group by a column with fewer values, or choose fewer blocks", len(t.groups))
		}
		g = &proto.Group{Key: string(key), Min: more.Min, Max: more.Max}
		t.groups[g.Key] = g
	}
	g.Count, g.Min, g.Max = g.Count+more.Count, min(g.Min, more.Min), max(g.Max, more.Max)
	for _, term := range more.Sum {
		g.Sum = addExactly(g.Sum, term)
	}
	return nil
}

// Groups rounds each sum to one float, and returns the groups in order of key.
func (t *Total) Groups() []*proto.Group {
	groups := slices.SortedFunc(maps.Values(t.groups), func(a, b *proto.Group) int { return strings.Compare(a.Key, b.Key) })
	exact := new(big.Float).SetPrec(2200) // the whole range of float64
	for _, g := range groups {
		if len(g.Sum) == 1 && g.Sum[0] != 0 {
			continue
		}
		exact.SetInt64(0)
		for _, term := range g.Sum {
			exact.Add(exact, big.NewFloat(term))
		}
		sum, _ := exact.Float64()
		g.Sum = append(g.Sum[:0], sum)
	}
	return groups
}

// addExactly adds x to floats that do not overlap, losing nothing (Shewchuk's
// method). So a sum does not depend on the order of its terms.
func addExactly(terms []float64, x float64) []float64 {
	kept := terms[:0]
	for _, y := range terms {
		if math.Abs(x) < math.Abs(y) {
			x, y = y, x
		}
		high := x + y
		if low := y - (high - x); low != 0 {
			kept = append(kept, low)
		}
		x = high
	}
	return append(kept, x)
}
