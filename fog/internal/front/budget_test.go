package front

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/elfstore/elfstore/internal/model"
)

func TestIdleLargeTransfersDoNotStarveSmallOnes(t *testing.T) {
	b := newBudget(time.Millisecond)
	var release func()
	for range largeTransfers {
		var err error
		release, err = b.admit(t.Context(), -1)
		require.NoError(t, err)
	}
	_, err := b.admit(t.Context(), 1<<20)
	require.True(t, model.Transient(err), "%v", err)
	_, err = b.admit(t.Context(), 4096)
	require.NoError(t, err)

	release()
	_, err = b.admit(t.Context(), 1<<20)
	require.NoError(t, err)
}
