package catalog

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

var (
	streamNames = []string{"a", "a/b", "é"}
	labelNames  = []string{"site", "si", "kind"}
	labelValues = []string{"", "x", "xy", "x,y=z", "é"}
)

func pick[T any](rng *rand.Rand, from []T) T { return from[rng.IntN(len(from))] }

func randomSpan(rng *rand.Rand, around int64) *model.Span {
	first := around + rng.Int64N(40) - 500
	if rng.IntN(50) == 0 {
		first = rng.Int64N(2000) - 1000 // a reading far out of order
	}
	return &model.Span{First: first, Last: first + rng.Int64N(10)}
}

func randomQuery(rng *rand.Rand) model.Query {
	q := model.Query{Labels: model.Selector{}}
	for range rng.IntN(4) {
		name := pick(rng, labelNames)
		q.Labels[name] = append(q.Labels[name], pick(rng, labelValues))
	}
	if rng.IntN(2) == 0 {
		first := rng.Int64N(1600) - 600
		q.Span = &model.Span{First: first, Last: first + rng.Int64N(300)}
	}
	if rng.IntN(3) == 0 {
		q.Stream, q.AfterSeq = pick(rng, streamNames), rng.Uint64N(2)*rng.Uint64N(400)
	}
	if rng.IntN(8) == 0 {
		q.ID = strconv.Itoa(rng.IntN(500))
	}
	if rng.IntN(6) == 0 {
		q.Compare = []model.Comparison{{Name: "max.v", Op: pick(rng, []string{"<", ">="}), Value: float64(rng.IntN(10))}}
	}
	if rng.IntN(10) == 0 {
		q.Labels["max.v"] = []string{"3"}
	}
	return q
}

// churn applies random puts, updates, deletes and drops in random batches, and
// returns the blocks that should remain.
func churn(f *fixture, rng *rand.Rand) []model.Block {
	for _, name := range streamNames {
		f.create(name, model.Settings{})
	}
	kept := map[[2]string]model.Block{}
	for step := int64(0); step < 1500; {
		var commands []proto.Command
		for range 1 + rng.IntN(20) {
			step++
			stream, id := pick(rng, streamNames), strconv.Itoa(rng.IntN(500))
			switch n := rng.IntN(1500); {
			case n == 0:
				commands = append(commands, proto.Command{Drop: &proto.DropStreamRequest{Name: stream}}, createCommand(stream, model.Settings{}))
			case n < 250:
				commands = append(commands, remove(stream, id))
			default:
				commands = append(commands, f.put(stream, id, fmt.Sprint(step), func(c *proto.Commit) {
					change := &c.Changes[0]
					change.Mode, change.Span = proto.PutMode(rng.IntN(3)), randomSpan(rng, step)
					change.Labels = model.Labels{"max.v": strconv.Itoa(rng.IntN(10))}
					for range rng.IntN(4) {
						change.Labels[pick(rng, labelNames)] = pick(rng, labelValues)
					}
				}))
			}
		}
		for i, result := range f.batch(commands...) {
			switch c := commands[i]; {
			case c.Drop != nil:
				maps.DeleteFunc(kept, func(k [2]string, _ model.Block) bool { return k[0] == c.Drop.Name })
			case c.Commit == nil || result.Err != nil:
			case c.Commit.Changes[0].Delete:
				delete(kept, [2]string{c.Commit.Stream, c.Commit.Changes[0].ID})
			default:
				b := result.Blocks[0]
				b.Replicas, b.Reliability, b.Owner = nil, 0, nil
				kept[[2]string{b.Stream, b.ID}] = b
			}
		}
	}
	return slices.SortedFunc(maps.Values(kept), func(a, b model.Block) int {
		return cmp.Or(cmp.Compare(a.StreamID, b.StreamID), cmp.Compare(a.Seq, b.Seq))
	})
}

func TestSearchEqualsAPlainScan(t *testing.T) {
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			f, rng := newFixture(t), rand.New(rand.NewPCG(seed, 0))
			build := func() {
				require.NoError(t, f.machine.BuildFilter(1, func(read func(*View) error) error { return read(f.view()) }))
			}
			build()
			all := churn(f, rng)
			grown, _ := f.machine.Filter()
			build()
			rebuilt, _ := f.machine.Filter()

			matched := 0
			for range 200 {
				q := randomQuery(rng)
				var want []model.Block
				for _, b := range all {
					if q.Matches(&b) {
						want = append(want, b)
					}
				}
				require.Equal(t, want, f.find(q, 1+rng.IntN(200)), "%+v", q)
				if len(want) > 0 {
					matched++
					require.True(t, grown.MayMatch(BlockProbe(&q)) && rebuilt.MayMatch(BlockProbe(&q)), "a filter misses %+v", q)
				}
			}
			require.Greater(t, matched, 50)
			require.False(t, rebuilt.MayMatch(BlockProbe(&model.Query{Labels: model.Selector{"site": {"nowhere"}}})))
			checkTotals(f, all)
		})
	}
}

func checkTotals(f *fixture, all []model.Block) {
	require.EqualValues(f, len(all), f.view().Header().Blocks)
	for _, name := range streamNames {
		var want model.Stream
		for _, b := range all {
			if b.Stream == name {
				want.Blocks++
				want.Bytes += b.SizeBytes
				want.Span, want.FirstSeq = widen(want.Span, b.Span), cmp.Or(want.FirstSeq, b.Seq)
			}
		}
		got, err := f.view().Stream(name)
		require.NoError(f, err)
		require.Equal(f, want, model.Stream{Blocks: got.Blocks, Bytes: got.Bytes, Span: got.Span, FirstSeq: got.FirstSeq})
	}
}

func TestACursorDoesNotCarryOverToARecreatedStream(t *testing.T) {
	f := newFixture(t)
	f.create("s", model.Settings{})
	f.batch(f.put("s", "1", "x"), f.put("s", "2", "x"))
	page, err := f.view().FindBlocks(&model.Query{Stream: "s"}, nil, 1)
	require.NoError(t, err)
	f.batch(proto.Command{Drop: &proto.DropStreamRequest{Name: "s"}}, createCommand("s", model.Settings{}))
	_, err = f.view().FindBlocks(&model.Query{Stream: "s"}, page.Next, 1)
	require.ErrorIs(t, err, model.Conflict)
}
