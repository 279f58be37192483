package sim_test

import (
	"bytes"
	"context"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var reading = bytes.Repeat([]byte("21.5,"), 100_000)

func store(t *testing.T, c *sim.Client) {
	_, err := c.CreateStream(t.Context(), "air", nil)
	require.NoError(t, err)
	_, err = c.PutBlock(t.Context(), "air", "b", bytes.NewReader(reading), nil)
	require.NoError(t, err)
}

func requireStored(t *testing.T, f *sim.Federation) {
	ctx, cancel := context.WithTimeout(t.Context(), 40*time.Second)
	defer cancel()
	require.NoError(t, f.Settle(ctx))
	for _, fog := range f.Fogs() {
		r, err := fog.Client().GetBlock(ctx, "air", "b", nil)
		require.NoError(t, err)
		got, err := io.ReadAll(r)
		require.NoError(t, err)
		require.NoError(t, r.Close())
		require.True(t, bytes.Equal(reading, got))
	}
}

func TestEveryKindOfFederationKeepsABlockAcrossARestart(t *testing.T) {
	for name, opts := range map[string]sim.Options{
		"in memory": {},
		"one fog":   {Fogs: 1},
		"real":      {Fogs: 2, EdgesPerFog: 1, TCP: true, Dir: t.TempDir()},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := sim.New(t, opts)
			store(t, f.Client())
			f.Kill(f.Nodes()...)
			for _, n := range f.Nodes() {
				require.False(t, n.Running())
				require.NoError(t, n.Start())
			}
			requireStored(t, f)
		})
	}
}

func TestAWritersBytesCrossItsOwnShapedLink(t *testing.T) {
	t.Parallel()
	link := sim.Shape{BitsPerSecond: 90e6}
	f := sim.New(t, sim.Options{LAN: link, WAN: link, Reliabilities: []float64{0.8, 0.95}})
	pi := f.Node("edge-2-2")
	c := pi.Client()
	start := time.Now()
	store(t, c)
	require.Greater(t, time.Since(start), 44*time.Millisecond)
	require.Greater(t, pi.LAN().Traffic().SentBytes, int64(len(reading)))
	require.Greater(t, pi.WAN().Traffic().SentBytes, int64(len(reading)))
	block, err := c.StatBlock(t.Context(), "air", "b")
	require.NoError(t, err)
	require.Contains(t, block.Replicas, client.Replica{Edge: "edge-2-2", Fog: "fog-2", Reliability: 0.95})
}

func TestSettleSaysWhatIsMissing(t *testing.T) {
	t.Parallel()
	f := sim.New(t, sim.Options{Fogs: 1, EdgesPerFog: 1})
	edge := f.Edges()[0]
	edge.Pause()
	require.Eventually(t, func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		defer cancel()
		err := f.Settle(ctx)
		return err != nil && strings.Contains(err.Error(), "edge-1-1 is not up")
	}, 40*time.Second, 10*time.Millisecond)
	edge.Resume()
	require.NoError(t, f.Settle(t.Context()))
}
