package hot

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestPopularDataCostsLess(t *testing.T) {
	if testing.Short() {
		t.Skip("it moves 300 MB")
	}
	require.NoError(t, Run(t.Context(), Options{Blocks: 40, Reads: 2400}, t.Output()))
}
