package writes

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

const patience, poll = time.Minute, 50 * time.Millisecond

// spent is the bytes that have crossed each edge's link, and that it has written.
func (r *rig) spent() map[string][2]int64 {
	totals := map[string][2]int64{}
	for _, e := range r.Edges() {
		traffic := e.LAN().Traffic()
		totals[e.ID()] = [2]int64{traffic.SentBytes + traffic.ReceivedBytes, e.Disk().Counters().WrittenBytes}
	}
	return totals
}

func TestASmallWriteToALargeBlockCostsLittle(t *testing.T) {
	t.Parallel()
	r, want := newRig(t, sim.Options{Heartbeat: time.Second}, 2), noise(1, 64<<20)
	base := r.put(0, "b", want)
	// A client on an edge shares its link, so what it sends is counted too.
	c := r.Node(base.Replicas[0].Edge).Client()
	for name, write := range map[string]func(p []byte, at int64) error{
		"committed": func(p []byte, at int64) error {
			_, err := c.WriteAt(t.Context(), stream, "b", at, bytes.NewReader(p), nil)
			return err
		},
		"through a file": func(p []byte, at int64) error {
			f, err := c.OpenFile(t.Context(), stream, "b", nil)
			require.NoError(t, err)
			_, err = f.WriteAt(t.Context(), p, at)
			require.NoError(t, err)
			return f.Close(t.Context())
		},
	} {
		before, p, at := r.spent(), noise(uint64(len(name)), 4096), len(name)*1_000_003
		require.NoError(t, write(p, int64(at)))
		want = written(want, at, p)
		for edge, now := range r.spent() {
			linkBytes, diskBytes := now[0]-before[edge][0], now[1]-before[edge][1]
			t.Logf("%s: %s moved %d bytes and wrote %d", name, edge, linkBytes, diskBytes)
			assert.Less(t, max(linkBytes, diskBytes), int64(64<<10))
			replica := slices.ContainsFunc(base.Replicas, func(at client.Replica) bool { return at.Edge == edge })
			assert.Equal(t, replica, diskBytes >= 4096, "the region belongs on the block's edges, and only there")
		}
	}
	r.holds(1, "b", want)
}

// copies counts the contents that the catalogs list on each edge.
func (r *rig) copies() (total int64) {
	status, err := r.sites[0].Status(r.t.Context())
	require.NoError(r.t, err)
	for _, e := range status.Edges {
		total += e.Replicas
	}
	return total
}

func TestAFragmentedBlockIsMergedUnderItsReader(t *testing.T) {
	t.Parallel()
	// With this heartbeat no pause between the writes is taken for their end.
	r, rng := newRig(t, sim.Options{Heartbeat: time.Second}, 2), rand.New(rand.NewPCG(9, 2))
	want := noise(0, 12<<20)
	r.put(0, "b", want)
	f := r.open(0, "b", &client.FileOptions{BufferBytes: 1 << 20})
	for step := range uint64(150) {
		at, p := rng.IntN(len(want)), noise(step+1, 100_000)
		r.write(f, at, string(p))
		want = written(want, at, p)
	}
	b, err := f.Sync(t.Context(), nil)
	require.NoError(t, err)
	require.NoError(t, f.Close(t.Context()))
	reader, err := r.sites[2].GetBlock(t.Context(), stream, "b", nil)
	require.NoError(t, err)
	defer reader.Close()

	for range 12 {
		r.Advance(time.Second)
	}
	require.Eventually(t, func() bool { return r.copies() == 2 }, patience, poll, "the regions and the mostly dead base become one content")
	got, err := io.ReadAll(reader)
	require.NoError(t, err)
	require.True(t, bytes.Equal(want, got))
	assert.Equal(t, b.Version, r.stat(1, "b").Version)
}

func TestAReplicaThatMissedWritesCatchesUp(t *testing.T) {
	t.Parallel()
	for name, sizeBytes := range map[string]int{"by regions": 1 << 10, "whole": 150 << 10} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, want := newRig(t, sim.Options{}, 2), noise(0, 1<<20)
			home := r.put(0, "b", want).Replicas
			absent := r.Node(home[1].Edge)
			require.NoError(t, absent.Stop())
			for i := range 4 {
				at, p := len(want), noise(uint64(i+1), 2*sizeBytes)
				_, err := r.sites[0].WriteAt(t.Context(), stream, "b", int64(at), bytes.NewReader(p), nil)
				require.NoError(t, err)
				want = written(want, at, p)
			}
			before := absent.Disk().Counters().WrittenBytes
			require.NoError(t, absent.Start())
			// With every other edge cut off, a read shows what that one holds.
			others := slices.DeleteFunc(r.Edges(), func(n *sim.Node) bool { return n == absent })
			require.Eventually(t, func() bool {
				return absent.Disk().Counters().WrittenBytes-before >= int64(8*sizeBytes) && r.onlyHolds(absent, others, want)
			}, patience, time.Second)
			whole := absent.Disk().Counters().WrittenBytes-before >= int64(len(want))
			assert.Equal(t, name == "whole", whole)
		})
	}
}

func (r *rig) onlyHolds(edge *sim.Node, others []*sim.Node, want []byte) bool {
	defer r.Isolate(others...)()
	ctx, cancel := context.WithTimeout(r.t.Context(), 3*time.Second)
	defer cancel()
	reader, err := edge.Client().GetBlock(ctx, stream, "b", nil)
	if err != nil {
		return false
	}
	defer reader.Close()
	got, err := io.ReadAll(reader)
	return err == nil && bytes.Equal(want, got)
}
