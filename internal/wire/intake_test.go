package wire

import (
	"bytes"
	"encoding/binary"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

// trickle yields its bytes in pieces of random sizes.
type trickle struct {
	*bytes.Reader
	rng *rand.Rand
}

func (t trickle) Read(p []byte) (int, error) {
	return t.Reader.Read(p[:min(len(p), 1+t.rng.IntN(1<<t.rng.IntN(18)))])
}

func dataFrame(sizeBytes int) []byte {
	return append(binary.BigEndian.AppendUint32(make([]byte, 8), uint32(sizeBytes)), randomBytes(sizeBytes)...)
}

func TestAFrameIsShownOnlyOnceAllOfItHasCome(t *testing.T) {
	src := trickle{bytes.NewReader(dataFrame(narrowBytes)), rand.New(rand.NewPCG(1, 0))}
	in := &intake{src: src}
	defer in.release()
	_, err := in.Read(make([]byte, 1))
	require.NoError(t, err)
	require.Zero(t, src.Len())
}

func TestFramesOfEverySizePassUnchanged(t *testing.T) {
	windowUpdate := []byte{0, 1, 0, 0, 0, 0, 0, 1, 0, 8, 0, 0}
	sizes := []int{0, 1, directBytes - yamuxHeaderBytes, directBytes, narrowBytes, wideBytes, 2 * wideBytes}
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var sent []byte
		for range 12 {
			sent = append(sent, dataFrame(sizes[rng.IntN(len(sizes))])...)
			sent = append(sent, windowUpdate[:yamuxHeaderBytes*rng.IntN(2)]...)
		}
		in := &intake{src: trickle{bytes.NewReader(sent), rng}}
		got, err := io.ReadAll(in)
		require.NoError(t, err)
		require.True(t, bytes.Equal(sent, got), "seed %d", seed)
		require.Nil(t, in.large, "an idle session holds no bulk buffer")
	}
}
