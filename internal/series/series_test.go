package series

import (
	"context"
	"fmt"
	"iter"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/internal/ingest"
	"github.com/elfstore/elfstore/sim"
)

var start = time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)

func minute(n int) time.Time { return start.Add(time.Duration(n) * time.Minute) }

type counting struct {
	Store
	gets atomic.Int64
	fail error
}

func (c *counting) GetBlock(ctx context.Context, stream, id string, o *client.GetOptions) (*client.BlockReader, error) {
	if c.gets.Add(1); c.fail != nil {
		return nil, c.fail
	}
	return c.Store.GetBlock(ctx, stream, id, o)
}

func TestAReductionKeepsEachStepsExtremesAndReadsOnlyLongBlocks(t *testing.T) {
	c, value := sim.New(t, sim.Options{Fogs: 1}).Client(), func(n int) float64 { return float64(n * 37 % 101) }
	file := "time,wind,note,air\n"
	for n := range 360 {
		file += fmt.Sprintf("%s,%v,calm,-1\n", minute(n).Format(time.RFC3339), value(n))
	}
	_, err := ingest.Run(t.Context(), c, "s", strings.NewReader(file), ingest.Options{})
	require.NoError(t, err)

	for _, test := range []struct{ from, to, steps, gets int }{{0, 360, 3, 0}, {0, 360, 6, 0}, {0, 360, 36, 6}, {90, 110, 20, 1}, {30, 330, 1, 2}} {
		store := &counting{Store: c}
		s, err := Reduce(t.Context(), store, client.Query{Stream: "s", From: minute(test.from), To: minute(test.to)}, 0, "", test.steps)
		require.NoError(t, err)
		var want []Point
		for n, width := test.from, (test.to-test.from)/test.steps; n < test.to; n += width {
			p := Point{minute(n), minute(n + width - 1), value(n), value(n)}
			for i := range width {
				p.Min, p.Max = min(p.Min, value(n+i)), max(p.Max, value(n+i))
			}
			want = append(want, p)
		}
		require.Equal(t, want, s.Points, "%+v", test)
		require.Equal(t, []string{"wind", "air"}, s.Columns)
		require.EqualValues(t, test.gets, store.gets.Load(), "%+v", test)
	}

	s, err := Reduce(t.Context(), &counting{Store: c, fail: client.ErrUnavailable}, client.Query{Stream: "s", AfterSeq: 5}, 0, "Air", 100)
	require.NoError(t, err)
	require.Equal(t, []Point{{minute(300), minute(359), -1, -1}}, s.Points, "a block that cannot be read is known by its labels")
	require.Equal(t, 1, s.Unread)
	require.Len(t, s.Spans, 1)
	require.NotEmpty(t, s.Spans[0].ID)

	s, err = Reduce(t.Context(), c, client.Query{Stream: "s", AfterSeq: 1}, 3, "air", 1)
	require.NoError(t, err)
	require.Equal(t, []Point{{minute(60), minute(179), -1, -1}}, s.Points)
	require.EqualValues(t, 3, s.LastSeq)

	s, err = Reduce(t.Context(), c, client.Query{Stream: "s", From: time.Date(2, 1, 1, 0, 0, 0, 0, time.UTC), To: time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)}, 0, "", 10)
	require.NoError(t, err)
	require.Equal(t, []Point{{minute(0), minute(359), 0, 100}}, s.Points)
	require.Equal(t, 6, s.Spans[0].Blocks)
}

// ramp is a stream with a block each minute, whose value is its number.
type ramp struct {
	Store
	blocks    int
	described atomic.Int64
}

func (r *ramp) GetStreamMeta(context.Context, string, *client.MetaOptions) (client.Stream, error) {
	return client.Stream{Time: start, End: minute(r.blocks - 1), LastSeq: uint64(r.blocks)}, nil
}

func (r *ramp) FindBlock(_ context.Context, q client.Query) iter.Seq2[client.Block, error] {
	return func(yield func(client.Block, error) bool) {
		first := int((max(q.From.Sub(start), 0) + time.Minute - 1) / time.Minute)
		for n := first; n < min(first+q.Limit, r.blocks) && (q.To.IsZero() || minute(n).Before(q.To)); n++ {
			r.described.Add(1)
			labels := map[string]string{"min.v": strconv.Itoa(n), "max.v": strconv.Itoa(n)}
			if !yield(client.Block{Seq: uint64(n + 1), Time: minute(n), End: minute(n), Labels: labels}, nil) {
				return
			}
		}
	}
}

func TestAMillionBlocksAreSampledAcrossTheWholeRange(t *testing.T) {
	for blocks, sampled := range map[int]bool{maxBlocks: false, 1_000_000: true} {
		store := &ramp{blocks: blocks}
		s, err := Reduce(t.Context(), store, client.Query{Stream: "s"}, 0, "", 500)
		require.NoError(t, err)
		require.Equal(t, sampled, s.Sampled)
		require.Len(t, s.Points, 500)
		for step, p := range s.Points {
			require.InDelta(t, step*blocks/500, p.Min, 1)
		}
		require.LessOrEqual(t, store.described.Load(), int64(2*maxBlocks+1))
	}
}
