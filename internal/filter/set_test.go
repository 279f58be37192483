package filter

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

func has(s *Set, name, value string) bool {
	return s.MayMatch(Compile(model.Selector{name: {value}}, nil))
}

func TestFalsePositivesStayWithinOnePercentAfterMerging(t *testing.T) {
	// 32 catalogs of 213 values fill the merge to just short of its next doubling.
	const fanIn, values, probes = 32, 213, 20_000
	merged, sets := NewMerge(), make([]*Set, fanIn)
	for i := range sets {
		sets[i] = New(fanIn)
		for j := range values {
			sets[i].Add("sensor", fmt.Sprint(i, "/", j))
		}
		merged.Merge(sets[i], new(Cursor))
	}
	var inMerge, inAny int
	for i := range probes {
		q := Compile(model.Selector{"sensor": {fmt.Sprint("absent", i)}}, nil)
		if merged.MayMatch(q) {
			inMerge++
		}
		for _, s := range sets {
			if s.MayMatch(q) {
				inAny++
			}
		}
	}
	assert.InDelta(t, 0.01, float64(inMerge)/probes, 0.002)
	assert.Less(t, float64(inAny)/probes, 0.01)
}

func TestASaturatedNameCostsNothingAndSpoilsNoOther(t *testing.T) {
	s, at := New(1), new(Cursor)
	s.Add("kind", "air")
	added := 0
	for s.Add("id", fmt.Sprint(added)) {
		added++
	}
	assert.Equal(t, catalogCaps.valuesPerName, added)
	assert.Equal(t, 1, s.Values())
	assert.True(t, has(s, "id", "anything"))
	assert.False(t, has(s, "kind", "water"))

	delta, _ := s.Delta(at)
	assert.Len(t, delta, 1+2*headerBytes+hashBytes)
	s.Add("id", "another")
	s.Add("kind", "air")
	delta, _ = s.Delta(at)
	assert.Nil(t, delta)
}

func TestNamesPastTheCapMatchEverything(t *testing.T) {
	s := New(1)
	for i := range catalogCaps.names {
		require.True(t, s.Add(fmt.Sprint("name", i), "v"))
	}
	assert.False(t, has(s, "kind", "air"))
	assert.False(t, s.Add("kind", "air"))
	assert.True(t, has(s, "kind", "air"))
	assert.False(t, has(s, "name0", "w"))

	other, merged := New(1), NewMerge()
	other.Add("kind", "water")
	merged.Merge(other, new(Cursor))
	merged.Merge(s, new(Cursor))
	assert.True(t, has(merged, "kind", "air"), "a name that one source has and another turned away")
}

func TestNothingIsMissedThroughMirrorsAndMergesWhateverTheCaps(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 0))
		small := func() *Set {
			return newSet(caps{names: 1 + rng.IntN(8), values: 1 + rng.IntN(200), valuesPerName: 1 + rng.IntN(90)}, 1+rng.IntN(9))
		}
		sources, mirrors, merged, far := []*Set{small(), small()}, []*Set{small(), small()}, small(), small()
		var cursors [5]Cursor
		follow := func(from, to *Set, at *Cursor) {
			if delta, _ := from.Delta(at); delta != nil {
				require.NoError(t, to.Apply(delta))
			}
		}
		var added []*Query
		for range 6 {
			for i, source := range sources {
				for range rng.IntN(40) {
					name, value, at := fmt.Sprint(rng.IntN(6)), fmt.Sprint(rng.IntN(200)), int64(rng.Uint64())
					source.Add(name, value)
					source.AddSpan(model.Span{First: at, Last: at})
					added = append(added, Compile(model.Selector{name: {value}}, &model.Span{First: at, Last: at}))
				}
				follow(source, mirrors[i], &cursors[i])
				merged.Merge(mirrors[i], &cursors[2+i])
			}
			follow(merged, far, &cursors[4])
			require.LessOrEqual(t, far.Values(), far.caps.values)
			for _, q := range added {
				require.True(t, far.MayMatch(q), "seed %d", seed)
			}
		}
	}
}

func TestADeltaCutShortIsRefusedWhole(t *testing.T) {
	s := New(1)
	s.Add("kind", "air")
	s.AddSpan(model.Span{})
	delta, _ := s.Delta(new(Cursor))
	for size := range delta {
		if mirror := NewMirror(1); size != 1+spanBytes {
			assert.ErrorIs(t, mirror.Apply(delta[:size]), model.Invalid)
			assert.Zero(t, mirror.version)
		}
	}
}

func FuzzApply(f *testing.F) {
	s := newSet(caps{names: 2, values: 8, valuesPerName: 2}, 1)
	s.AddSpan(model.AllTime)
	for i := range 7 {
		s.Add(fmt.Sprint(i%3), fmt.Sprint(i))
		delta, _ := s.Delta(new(Cursor))
		f.Add(delta)
	}
	f.Fuzz(func(t *testing.T, delta []byte) {
		mirror := newSet(caps{names: 4, values: 100, valuesPerName: 60}, 1)
		mirror.Add("kind", "air")
		before := mirror.version
		if err := mirror.Apply(delta); err != nil {
			require.Equal(t, before, mirror.version)
		}
		require.True(t, has(mirror, "kind", "air"))
		require.LessOrEqual(t, mirror.Values(), 100)
		require.LessOrEqual(t, len(mirror.columns), 4)
		again, _ := mirror.Delta(new(Cursor))
		require.NoError(t, NewMirror(1).Apply(again))
	})
}
