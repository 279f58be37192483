package compute

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
	"github.com/elfstore/elfstore/internal/proto"
)

type outcome struct {
	Tally  proto.Tally
	Groups []*proto.Group
	Lines  string
	Failed bool
}

// over runs a function as a coordinator would, on text cut into runs of a size.
func over(t *testing.T, spec proto.Function, text string, runBytes int) (o outcome) {
	t.Helper()
	timeCell := 0
	if spec.Span != nil {
		timeCell = 3
	}
	f, err := New(spec)
	require.NoError(t, err)
	var (
		ctx   = context.Background()
		j     Joiner
		total Total
		lines strings.Builder
	)
	emit := func(p *proto.Partial) error {
		require.Less(t, Weight(p), 3<<20)
		lines.Write(p.Output)
		return total.Add(p, "b")
	}
	for at := 0; at < len(text) && err == nil; at += runBytes {
		data, guess := text[at:min(at+runBytes, len(text))], proto.Step{Midway: at > 0, TimeCell: timeCell}
		if at > 0 && f.Tabular() {
			guess.Header = HeaderOf([]byte(text[:min(len(text), 100)]))
		}
		err = j.Take(ctx, f, guess, int64(len(data)), func(step proto.Step, skip int64) (*proto.Partial, error) {
			return f.Scan(ctx, strings.NewReader(data[skip:]), int64(len(data))-skip, step)
		}, emit)
	}
	if err != nil || j.End(ctx, f, emit) != nil {
		return outcome{Failed: true}
	}
	return outcome{Tally: total.Tally, Groups: total.Groups(), Lines: lines.String()}
}

var (
	count   = proto.Function{Name: proto.FuncCount}
	words   = proto.Function{Name: proto.FuncWords}
	grep    = proto.Function{Name: proto.FuncGrep, Pattern: "a.*1"}
	groupBy = proto.Function{Name: proto.FuncAggregate, Column: "v", GroupBy: "k", Pack: true}
)

func TestEveryCutGivesTheRightAnswer(t *testing.T) {
	const text = "\ufeffK,V\r\na,1\r\n\"b,\n\"\"9\"\",7\nc\",2.5\n\n5\" pipe, 1e16\n5\" pipe,1\n5\" pipe,-1e16\na,oops\na,3"
	for size := 1; size <= len(text); size++ {
		require.EqualValues(t, 7, over(t, count, text, size).Tally.Rows, size)
		require.Equal(t, proto.Tally{Lines: 10, Words: int64(len(strings.Fields(text))), Bytes: int64(len(text))}, over(t, words, text, size).Tally)
		require.Equal(t, "a,1\r\n", over(t, grep, text, size).Lines)
		o := over(t, groupBy, text, size)
		require.Equal(t, []*proto.Group{
			{Key: `5" pipe`, Count: 3, Sum: []float64{1}, Min: -1e16, Max: 1e16},
			{Key: "a", Count: 2, Sum: []float64{4}, Min: 1, Max: 3},
			{Key: "b,\n\"9\",7\nc", Count: 1, Sum: []float64{2.5}, Min: 2.5, Max: 2.5},
		}, o.Groups, size)
		require.EqualValues(t, 1, o.Tally.Skipped)
		require.Contains(t, o.Tally.Problems[0], "oops")
	}
}

func sameHoweverCut(t *testing.T, text string, runBytes int) {
	t.Helper()
	for _, spec := range []proto.Function{count, words, grep, groupBy} {
		require.Equal(t, over(t, spec, text, len(text)+1), over(t, spec, text, runBytes), "%s of %q in runs of %d", spec.Name, text, runBytes)
	}
	plain := groupBy
	plain.Pack = false
	require.Equal(t, over(t, plain, text, runBytes), over(t, groupBy, text, runBytes), "packed groups of %q", text)
}

func TestRowsOutsideTheSpanAreLeftOutAtEveryCut(t *testing.T) {
	const (
		header = "k,v,time\n"
		early  = "a,1,1970-01-01T00:00:00.999999999Z\n\"a 1\na,1,1970-01-01T00:00:01Z\n\",1,1970-01-01T00:00:00Z\n"
		first  = "a,10,1970-01-01T00:00:01Z\n"
		late   = "a,1,1970-01-01T00:00:03Z\n"
		last   = "\"a 1\nb,1,1970-01-01T00:00:00Z\n\",5,1970-01-01T00:00:02.999999999Z\n"
		text   = header + early + first + late + last + late
	)
	for _, spec := range []proto.Function{count, words, grep, groupBy} {
		want := over(t, spec, header+first+last, len(text))
		spec.Span = &model.Span{First: 1e9, Last: 3e9 - 1}
		for size := 1; size <= len(text); size++ {
			require.Equal(t, want, over(t, spec, text, size), "%s in runs of %d", spec.Name, size)
		}
	}
}

func FuzzUnpack(f *testing.F) {
	f.Add(pack([]proto.Group{{Key: "a", Count: 1}, {Key: "b", Count: 2, Sum: []float64{1, 2}}}, 0))
	f.Fuzz(func(_ *testing.T, data []byte) { _ = new(Total).Add(&proto.Partial{PackedGroups: data}, "b") })
}

func TestCutsDoNotMatterInAnyText(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	bits := []string{"k,v\n", "a", "1", "0.1", ",", ",", "\"", "\n", "\n", " ", "\r\n", "a,0.3\n"}
	for range 500 {
		text := bits[0][:4*rng.IntN(2)]
		for range rng.IntN(40) {
			text += bits[rng.IntN(len(bits))]
		}
		sameHoweverCut(t, text, 1+rng.IntN(12))
	}
}

func FuzzCuts(f *testing.F) {
	f.Add("k,v\n\"a\n\",1\n", uint8(3))
	f.Fuzz(func(t *testing.T, text string, runBytes uint8) { sameHoweverCut(t, text, int(runBytes)+1) })
}

func TestLargeResultsComeInBoundedParts(t *testing.T) {
	var b strings.Builder
	b.WriteString("k,v\n")
	for i := range 40_000 {
		fmt.Fprintf(&b, "a%090d,1\n", i)
	}
	require.Len(t, over(t, groupBy, b.String(), 8<<20).Groups, 40_000)
	require.True(t, b.String()[4:] == over(t, grep, b.String(), 3<<20).Lines)
}

func TestAHugeLineIsRefusedExceptByWordCount(t *testing.T) {
	text := "k,v\n" + strings.Repeat("x", 2*MaxRecordBytes) + "\n"
	for _, size := range []int{100_000, 700_000, len(text)} {
		require.True(t, over(t, grep, text, size).Failed)
		require.True(t, over(t, count, text, size).Failed)
		require.EqualValues(t, 2, over(t, words, text, size).Tally.Words)
	}
}
