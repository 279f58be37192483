package client_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

// The examples run on one simulated federation, started by the first of them.
var exampleFederation *sim.Federation

func exampleConfig() client.Config {
	if exampleFederation == nil {
		var err error
		if exampleFederation, err = sim.Start(context.Background(), sim.Options{Fogs: 1, EdgesPerFog: 3}); err != nil {
			log.Fatal(err)
		}
	}
	return exampleFederation.Client().Config
}

func exampleClient(stream string) *client.Client {
	c, err := client.New(exampleConfig())
	if err == nil {
		_, err = c.CreateStream(context.Background(), stream, nil)
	}
	if err != nil {
		log.Fatal(err)
	}
	return c
}

func TestMain(m *testing.M) {
	code := m.Run()
	if exampleFederation != nil {
		_ = exampleFederation.Close()
	}
	os.Exit(code)
}

// tripwire runs a function when the bytes before it have been read, once.
type tripwire struct {
	io.ReadSeeker
	afterBytes int
	trip       func()
}

func (w *tripwire) Read(p []byte) (int, error) {
	n, err := w.ReadSeeker.Read(p)
	if w.afterBytes -= n; w.afterBytes < 0 && w.trip != nil {
		w.trip()
		w.trip = nil
	}
	return n, err
}

func TestTransfersOutliveTheirFog(t *testing.T) {
	f, data := sim.New(t, sim.Options{}), randomBytes(6<<20)
	fogs := f.Fogs()
	_, err := fogs[0].Client().CreateStream(t.Context(), "s", nil)
	require.NoError(t, err)

	upload := &tripwire{bytes.NewReader(data), 3 << 20, fogs[1].Crash}
	block, err := fogs[1].Client(fogs[0]).PutBlock(t.Context(), "s", "b", upload, nil)
	require.NoError(t, err)
	require.EqualValues(t, 1, block.Seq)
	require.NoError(t, fogs[1].Start())
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	require.NoError(t, f.Settle(ctx))

	r, err := fogs[0].Client(fogs[1:]...).GetBlock(t.Context(), "s", "b", nil)
	require.NoError(t, err)
	defer r.Close()
	var got bytes.Buffer
	_, err = io.CopyN(&got, r, 1<<20)
	require.NoError(t, err)
	fogs[0].Kill() // silently, and it owns the stream
	_, err = io.Copy(&got, r)
	require.NoError(t, err)
	require.True(t, bytes.Equal(data, got.Bytes()))
}

func TestChangesApplyOnceThroughBrokenConnections(t *testing.T) {
	const writers, each = 4, 15
	f := sim.New(t, sim.Options{})
	c := f.Client()
	_, err := c.CreateStream(t.Context(), "s", nil)
	require.NoError(t, err)
	var running sync.WaitGroup
	for w := range writers {
		running.Go(func() {
			for i := range each {
				var err error
				if w == 0 && i%2 == 1 {
					f.Fogs()[i%3].Reset() // under the other writers' feet
				}
				if id := fmt.Sprint(w); i == 0 {
					_, err = c.PutBlock(t.Context(), "s", id, strings.NewReader("0"), nil)
				} else {
					_, err = c.UpdateBlock(t.Context(), "s", id, strings.NewReader(fmt.Sprint(i)), &client.UpdateOptions{IfVersion: uint64(i)})
				}
				assert.NoError(t, err)
			}
		})
	}
	running.Wait()
	blocks, err := collect(c.ListBlocks(t.Context(), "s"))
	require.NoError(t, err)
	require.Len(t, blocks, writers)
	for _, b := range blocks {
		require.EqualValues(t, each, b.Version)
	}
}

func TestRepeatedPutDoesNotUndoADelete(t *testing.T) {
	c := sim.New(t, sim.Options{Fogs: 1}).Client()
	_, err := c.CreateStream(t.Context(), "s", nil)
	require.NoError(t, err)
	for _, size := range []int{10, 1 << 20} {
		o := &client.PutOptions{OpID: fmt.Sprint("reading ", size)}
		first, err := c.PutBlock(t.Context(), "s", "", bytes.NewReader(randomBytes(size)), o)
		require.NoError(t, err)
		require.NoError(t, c.DeleteBlock(t.Context(), "s", first.ID, nil))
		again, err := c.PutBlock(t.Context(), "s", "", bytes.NewReader(randomBytes(size)), o)
		require.NoError(t, err)
		require.Equal(t, []any{first.ID, first.Seq}, []any{again.ID, again.Seq})
		_, err = c.StatBlock(t.Context(), "s", first.ID)
		require.ErrorIs(t, err, client.ErrNotFound)
	}
}

func TestFinerErrorsCrossTheFederation(t *testing.T) {
	f, ctx := sim.New(t, sim.Options{}), t.Context()
	for name, settings := range map[string]client.StreamSettings{"s": {}, "strict": {StrictLeases: true}, "unmet": {Reliability: 0.99999999}} {
		_, err := f.Client().CreateStream(ctx, name, &client.CreateOptions{Settings: settings})
		require.NoError(t, err)
	}
	c := f.Fogs()[2].Client()
	put := func(stream, data string, o *client.PutOptions) error {
		_, err := c.PutBlock(ctx, stream, "b", strings.NewReader(data), o)
		return err
	}
	require.NoError(t, put("s", "first", nil))
	_, err := f.Client().OpenStream(ctx, "strict", 0)
	require.NoError(t, err)

	require.ErrorIs(t, put("nope", "x", nil), client.ErrNoStream)
	require.ErrorIs(t, put("s", "x", nil), client.ErrExists)
	require.ErrorIs(t, put("s", "x", &client.PutOptions{Replace: true, IfVersion: 9}), client.ErrStaleVersion)
	require.ErrorIs(t, put("strict", "x", nil), client.ErrLease)
	require.ErrorIs(t, put("unmet", "x", nil), client.ErrTargetUnmet)
}

func TestPutsWaitForAnEdgeThatHasOnlyJustLeft(t *testing.T) {
	t.Parallel()
	f := sim.New(t, sim.Options{Fogs: 1, EdgesPerFog: 2, Heartbeat: time.Minute})
	c := f.Client()
	_, err := c.CreateStream(t.Context(), "s", nil)
	require.NoError(t, err)
	for round := range 10 {
		require.NoError(t, f.Settle(t.Context()))
		f.Advance(2 * time.Second) // the edges have long been there
		var writers sync.WaitGroup
		for i := range 64 {
			writers.Go(func() {
				if i == 32 {
					f.Edges()[round%2].Reset()
				}
				_, err := c.PutBlock(t.Context(), "s", "", strings.NewReader("x"), nil)
				assert.NoError(t, err)
			})
		}
		writers.Wait()
	}
}
