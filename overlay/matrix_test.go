package overlay

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

func TestATupleSplitsEdgesAtTheirMedians(t *testing.T) {
	tuple := NewTuple([]model.Edge{
		{Reliability: 0.8, FreeBytes: 10}, {Reliability: 0.99, FreeBytes: 20}, {Reliability: 0.7, FreeBytes: 30},
		{Reliability: 0.9, FreeBytes: 40}, {Reliability: 0.95, FreeBytes: 50},
	})
	assert.Equal(t, Tuple{Range{0.7, 0.9, 0.99}, Range{10, 30, 50}, [4]int{HH: 2, HL: 1, LH: 1, LL: 1}}, tuple)
}

// The paper's text gives these parts of its Figure 3; the other bounds are ours.
func TestThePapersWorkedExample(t *testing.T) {
	t.Run("fog B spreads 9 edges over three buckets and 6 over two", func(t *testing.T) {
		b := Tuple{FreeBytes: Range{9, 12, 14}, Counts: [4]int{HH: 3, HL: 3, LH: 4, LL: 5}}
		ends := Tuple{FreeBytes: Range{4, 20, 20}, Counts: [4]int{HH: 1}}
		m := NewMatrix([]Tuple{b, ends})
		assert.InDeltaSlice(t, []float64{0, 0, 0, 0, 0, 3, 3, 3, 3, 3, 0, 0, 0, 0, 0, 1}, m.FreeBytes.Buckets[:], 1e-9)
	})
	t.Run("fog C gives 4 edges to HL and shares 12 one to three", func(t *testing.T) {
		m := Matrix{Reliability: Histogram{Range: Range{Median: 85}}, FreeBytes: Histogram{Range: Range{Median: 12}}}
		c := Tuple{Reliability: Range{79, 83, 91}, FreeBytes: Range{13, 15, 18}, Counts: [4]int{HH: 6, LH: 6, HL: 2, LL: 2}}
		m.count(&c)
		assert.Equal(t, [4]float64{HH: 9, HL: 4 + 3}, m.Counts)
		assert.Equal(t, HL, m.Quadrant(&c))
	})
}

func TestEdgesThatAreAllAlikeAreHigh(t *testing.T) {
	edge := model.Edge{Reliability: 0.9, FreeBytes: 1000}
	for _, tuples := range [][]Tuple{
		{NewTuple([]model.Edge{edge})},
		{NewTuple([]model.Edge{edge, edge}), NewTuple(nil), NewTuple([]model.Edge{edge})},
	} {
		m := NewMatrix(tuples)
		assert.Equal(t, Range{0.9, 0.9, 0.9}, m.Reliability.Range)
		assert.Equal(t, Range{1000, 1000, 1000}, m.FreeBytes.Range)
		assert.Equal(t, [4]float64{HH: float64(len(tuples))}, m.Counts)
		assert.Equal(t, HH, m.Quadrant(&tuples[0]))
	}
	assert.Equal(t, new(Matrix), NewMatrix([]Tuple{NewTuple(nil)}))
}

func TestTheMatrixIsTheSameInAnyOrderAndCountsEveryEdge(t *testing.T) {
	for fogs := 1; fogs <= 200; fogs++ {
		rng := rand.New(rand.NewPCG(uint64(fogs), 0))
		tuples, total, levels := make([]Tuple, fogs), 0, 1+rng.IntN(50)
		for i := range tuples {
			edges := make([]model.Edge, rng.IntN(8))
			for j := range edges {
				edges[j] = model.Edge{Reliability: 0.99 - float64(rng.IntN(levels))/100, FreeBytes: int64(rng.IntN(levels)) * 1e9}
			}
			tuples[i], total = NewTuple(edges), total+len(edges)
		}
		m := NewMatrix(tuples)
		rng.Shuffle(fogs, func(i, j int) { tuples[i], tuples[j] = tuples[j], tuples[i] })
		require.Equal(t, m, NewMatrix(tuples), "seed %d", fogs)
		for _, counts := range [][]float64{m.Counts[:], m.Reliability.Buckets[:], m.FreeBytes.Buckets[:]} {
			sum := 0.0
			for _, count := range counts {
				require.GreaterOrEqual(t, count, 0.0, "seed %d", fogs)
				sum += count
			}
			require.InDelta(t, total, sum, 1e-6, "seed %d", fogs)
		}
	}
}

func TestTheEstimatedMedianIsCloseToTheTrueOne(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 0))
	var all []model.Edge
	var tuples []Tuple
	for range 50 {
		edges, base := make([]model.Edge, 40), rng.Float64()
		for i := range edges {
			edges[i] = model.Edge{Reliability: 0.7 + 0.15*base + 0.1*rng.Float64(), FreeBytes: int64(1e9 * (base + rng.Float64()))}
		}
		all, tuples = append(all, edges...), append(tuples, NewTuple(edges))
	}
	m, exact := NewMatrix(tuples), NewTuple(all)
	assert.InDelta(t, exact.Reliability.Median, m.Reliability.Median, 0.005)
	assert.InEpsilon(t, exact.FreeBytes.Median, m.FreeBytes.Median, 0.03)
}
