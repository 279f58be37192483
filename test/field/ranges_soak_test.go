//go:build soak

package field_test

import (
	"bytes"
	"io"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/client"
	"github.com/elfstore/elfstore/sim"
)

// Unmerged, these writes would leave the block in three times as many pieces as it may have.
func TestSoakRandomWritesGoOnPastTheLimitOnPieces(t *testing.T) {
	c, ctx := sim.New(t, sim.Options{Heartbeat: time.Second}).Client(), t.Context()
	want := make([]byte, 16<<20)
	_, err := c.CreateStream(ctx, "s", nil)
	require.NoError(t, err)
	_, err = c.PutBlock(ctx, "s", "b", bytes.NewReader(want), nil)
	require.NoError(t, err)
	f, err := c.OpenFile(ctx, "s", "b", &client.FileOptions{BufferBytes: 1 << 20})
	require.NoError(t, err)
	noise := rand.NewChaCha8([32]byte{9})
	for rng, n := rand.New(noise), 0; n < 26_000; n++ {
		at := rng.IntN(len(want) - 32)
		_, _ = noise.Read(want[at:][:32])
		_, err := f.WriteAt(ctx, want[at:][:32], int64(at))
		require.NoError(t, err, "write %d", n)
	}
	require.NoError(t, f.Close(ctx))
	r, err := c.GetBlock(ctx, "s", "b", nil)
	require.NoError(t, err)
	defer r.Close()
	got, err := io.ReadAll(r)
	require.NoError(t, err)
	require.True(t, bytes.Equal(want, got))
}
