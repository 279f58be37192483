package ingest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

const header = "time,v\n"

// rows are as export writes them. Row i is at minute 20i.
func rows(from, to int) string {
	var text strings.Builder
	for i := from; i < to; i++ {
		fmt.Fprintf(&text, "%s,%d\n", time.Unix(1704067200+int64(i)*1200, 0).UTC().Format(time.RFC3339), 100+i)
	}
	return text.String()
}

type rig struct {
	*testing.T
	store Store
}

func newRig(t *testing.T) rig { return rig{t, sim.New(t, sim.Options{Fogs: 1}).Client()} }

func (r rig) ingest(stream, file string, o Options) Result {
	r.Helper()
	result, err := Run(r.Context(), r.store, stream, struct{ io.Reader }{strings.NewReader(file)}, o)
	require.NoError(r, err)
	return result
}

func (r rig) export(o ExportOptions) string {
	r.Helper()
	var out strings.Builder
	require.NoError(r, Export(r.Context(), r.store, &out, o))
	return out.String()
}

func (r rig) all(stream string) string {
	return r.export(ExportOptions{Query: client.Query{Stream: stream}})
}

func TestOnlyNewRowsAreAdded(t *testing.T) {
	r := newRig(t)
	require.Equal(t, Result{Rows: 10, Blocks: 4}, r.ingest("s", header+rows(0, 10), Options{}))
	require.Equal(t, Result{Known: 10}, r.ingest("s", strings.ReplaceAll(header+rows(0, 10), "\n", "\r\n"), Options{Window: time.Minute}))
	require.Equal(t, Result{Known: 5}, r.ingest("s", header+rows(0, 5), Options{}), "an older copy")
	require.Equal(t, Result{Rows: 4, Blocks: 2, Known: 10}, r.ingest("s", header+rows(0, 14), Options{}))
	require.Equal(t, header+rows(0, 14), r.all("s"))

	require.EqualValues(t, 2, r.ingest("s", header+rows(14, 16), Options{}).Rows, "rotated")
	require.EqualValues(t, 3, r.ingest("s", header+rows(0, 1)+rows(20, 22), Options{}).Rows, "replaced, with the same first row")
	require.EqualValues(t, 1, r.ingest("s", header+rows(0, 1)+rows(20, 23), Options{}).Rows)
	require.EqualValues(t, 0, r.ingest("s", header+rows(0, 14), Options{}).Rows)
	require.EqualValues(t, 2, r.ingest("s", header+rows(0, 2), Options{Labels: map[string]string{"sensor": "b"}}).Rows)
}

func TestALogCaughtAtAnyByteEndsUpWhole(t *testing.T) {
	r := newRig(t)
	file := header + rows(0, 5)
	for n := len(header) + 1; n <= len(file); n++ {
		_, err := Run(t.Context(), r.store, "s", strings.NewReader(file[:n]), Options{})
		if strings.Contains(file[strings.LastIndex(file[:n], "\n")+1:n], ",") || file[n-1] == '\n' {
			require.NoError(t, err)
			require.Equal(t, strings.TrimSuffix(file[:n], "\n")+"\n", r.all("s"))
		} else {
			require.ErrorIs(t, err, client.ErrInvalid)
		}
	}
}

func TestRowsThatRetentionDeletedDoNotReturn(t *testing.T) {
	r := newRig(t)
	r.ingest("s", header+rows(0, 9), Options{})
	for b, err := range r.store.FindBlock(t.Context(), client.Query{Stream: "s", Limit: 2}) {
		require.NoError(t, err)
		require.NoError(t, r.store.DeleteBlock(t.Context(), "s", b.ID, nil))
	}
	r.ingest("s", header+rows(0, 10), Options{})
	require.Equal(t, header+rows(6, 10), r.all("s"))
}

// dying fails one put, before or after it has taken effect.
type dying struct {
	Store
	left  atomic.Int64
	after bool
}

var errDied = errors.New("died")

func (d *dying) PutBlock(ctx context.Context, stream, id string, data io.Reader, o *client.PutOptions) (b client.Block, err error) {
	dies := d.left.Add(-1) == 0
	if !dies || d.after {
		b, err = d.Store.PutBlock(context.WithoutCancel(ctx), stream, id, data, o)
	}
	if dies {
		err = errDied
	}
	return b, err
}

func TestRunsThatDieStoreEachRowOnceInAnyOrder(t *testing.T) {
	r := newRig(t)
	for seed := range uint64(6) {
		random, stream := rand.New(rand.NewPCG(seed, 0)), fmt.Sprint("s", seed)
		lines := strings.SplitAfter(rows(0, 24)+rows(3, 9), "\n")
		random.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
		for err := errDied; err != nil; {
			store := &dying{Store: r.store, after: random.IntN(2) == 0}
			store.left.Store(2 + random.Int64N(4))
			_, err = Run(t.Context(), store, stream, strings.NewReader(header+strings.Join(lines, "")), Options{
				Window: time.Duration(1+random.IntN(3)) * time.Hour, Parallel: 1 + random.IntN(4), bufferBytes: 500 + random.IntN(2000),
			})
			require.True(t, err == nil || errors.Is(err, errDied), "seed %d: %v", seed, err)
		}
		require.ElementsMatch(t, lines, strings.SplitAfter(r.all(stream), "\n")[1:], "seed %d", seed)
	}
}

func TestABadRowFailsTheRunUnlessSkipped(t *testing.T) {
	r := newRig(t)
	file := header + rows(0, 2) + "soon,1\n" + rows(2, 4)
	_, err := Run(t.Context(), r.store, "s", strings.NewReader(file), Options{})
	require.ErrorIs(t, err, client.ErrInvalid)
	require.ErrorContains(t, err, `line 4: "soon"`)
	require.Equal(t, Result{Rows: 4, Blocks: 2, Rejected: 1}, r.ingest("s", file, Options{SkipBad: true}))
}

func TestALivePipeIsStoredAsItGoes(t *testing.T) {
	r := newRig(t)
	in, out := io.Pipe()
	done := make(chan error)
	go func() {
		_, err := Run(t.Context(), r.store, "s", in, Options{})
		done <- err
	}()
	_, err := io.WriteString(out, header+rows(0, 4))
	require.NoError(t, err)
	require.Eventually(t, func() bool {
		for _, err := range r.store.FindBlock(t.Context(), client.Query{Stream: "s"}) {
			return err == nil
		}
		return false
	}, time.Minute, 20*time.Millisecond)
	require.NoError(t, out.Close())
	require.NoError(t, <-done)
	require.Equal(t, header+rows(0, 4), r.all("s"))
}

func TestAPipeCanBeReadAgainPastWhatMemoryKeeps(t *testing.T) {
	text := rows(0, 2*keptInMemoryBytes/25)
	in := newInput(t.Context(), struct{ io.Reader }{strings.NewReader(text)})
	defer in.close()
	_, err := io.CopyN(io.Discard, in, keptInMemoryBytes*3/2)
	require.NoError(t, err)
	require.NoError(t, in.Rewind())
	in.forget()
	again, err := io.ReadAll(in)
	require.NoError(t, err)
	require.True(t, text == string(again))
}

func TestAFileWithNoRowsYetMakesAnEmptyStream(t *testing.T) {
	r := newRig(t)
	require.Zero(t, r.ingest("s", header, Options{}))
	require.Empty(t, r.all("s"))
}
