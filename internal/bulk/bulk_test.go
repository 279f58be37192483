package bulk

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

func TestABufferFitsAndWastesUnderHalf(t *testing.T) {
	for sizeBytes := leastBytes; sizeBytes <= MaxChunks*model.ChunkBytes+spareBytes; sizeBytes += 4099 {
		b := Take(sizeBytes)
		require.GreaterOrEqual(t, len(b.Bytes), sizeBytes)
		require.Less(t, len(b.Bytes), 2*sizeBytes)
		b.Release()
	}
}

func TestABufferIsNotReusedWhileAnyoneHoldsIt(t *testing.T) {
	lent := Take(1)
	lent.Keep()
	lent.Release()
	for range 100 {
		require.NotSame(t, lent, Take(1))
	}
	lent.Release()
	require.Panics(t, lent.Release)
}
